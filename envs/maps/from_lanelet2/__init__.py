"""The importer for Lanelet2 maps.

`document` reads the primitives, `lanelets` makes lanes of them, and `rules` applies the regulatory
elements. The `lanelet2` package is not used, because it has wheels only for Linux.
"""
