"""The importer for SUMO networks and configurations.

`configuration` reads the options and `document` the network with its additional files. `programs`
turns signal programs into cycles, `levels` finds the bridges, and `network` makes the `Map`.
"""
