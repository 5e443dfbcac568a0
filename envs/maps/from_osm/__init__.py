"""The importer for OpenStreetMap extracts, which SUMO's `netconvert` turns into a network.

`extract` rewrites the tags that netconvert would misread, and notes those that it passes over.
`conversion` runs it, and adds the signs and the zebra crossings.
"""
