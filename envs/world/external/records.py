"""What an outside world adds to the shared records."""

from mipdm_gym.jit.records import Record

from ..records import Body, Ego, Episode, Road, Settings


class Edge(Record):
    """A side of a polygon. A shape is a run of edges, filled by the even-odd rule."""

    x: float  # m, of its start
    y: float  # m
    dx: float  # m to its end
    dy: float  # m


class Target(Record):
    """One of the alternatives of a goal that the world states by itself, not along the route."""

    first_step: int
    last_step: int
    speed_min: float  # m/s
    speed_max: float  # m/s
    heading: float  # rad, the middle of its range
    heading_tolerance: float  # rad to either side
    first_edge: int  # the outline of its region; with no edges it is met anywhere
    end_edge: int


class ExternalRoute(Road):
    """The ego vehicle's route in an outside world."""

    surface_edges: int  # how many of the world's first edges outline all the carriageway


class ExternalEpisode(Episode):
    """An episode of an outside world."""

    struck: int  # the body that the ego vehicle touches, or NOBODY


class ExternalSettings(Settings):
    """The rules of an outside world, and the ego vehicle's route in it."""

    route: ExternalRoute
    # Whether any part of the body off the carriageway ends the episode. Otherwise only the centre
    # does, once it is also off the route's road, which bridges gaps between the world's lanes.
    whole_body: bool
    reports_crashes: bool  # whether the world says who crashed; else the judge finds out
    simulates_ego: bool  # whether our bicycle model moves the ego vehicle, and not the adapter's


class ExternalBody(Body):
    """A body whose rectangle may only bound its true shape."""

    first_edge: int  # the outline of its true shape; it has no edges if that is the rectangle
    end_edge: int


class ExternalEgo(Ego):
    """The ego vehicle of an outside world."""

    excused_excursion: float  # m that it may be off the carriageway, since it started so
