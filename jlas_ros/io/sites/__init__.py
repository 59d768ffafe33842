"""The files that place anchors. `io.site_file` is the public way in."""
