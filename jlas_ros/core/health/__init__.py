"""What the user is told of anchors, tags, the layout and the process.

Instants and their solutions come in, and notices go out. Nothing here changes an estimate.
"""
