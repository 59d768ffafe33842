"""CSV tables as people and programs save them: headers, cells, units and times."""
