"""Pictures and the HTML report. Only `plots` imports matplotlib."""
