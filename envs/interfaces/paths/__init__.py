"""`observation="map"`: the vector, and the paths that the map allows the road users in it.

`lanes` links and rules the lanes of a `Map`. `conflicts` says where they meet the route.
In each step `matching` finds the lanes that a road user may be on, `search` follows them, and
`observer` fills in the `MapRecord`. They read only the vector, the map, its lights and the turn
signals, and so cannot know where anybody means to go.
"""
