"""The quantities that several stages share. All are those of a full-size vehicle."""

SLIGHT = 1e-3  # m, a tolerance against rounding
TRACKING_ERROR = 0.3  # m by which a driver, ours or another, may be off the intended path
LOST = 3.0  # m off a prediction of our own motion, from which that is no guide any more
APPROACH = 10.0  # m before a junction or an obstacle, in which a manoeuvre is prepared
NEIGHBOURHOOD = 25.0  # m along the road within which two drivers react to each other
FAR_OFF = 35.0  # m beyond which we cannot tell whether a road user reaches out of its lane
QUEUE_LENGTH = 60.0  # m before a junction or the end of a lane, in which traffic may be queueing
LONGEST_CAR = 5.2  # m; a longer vehicle is a van, a bus or a lorry

STANDSTILL = 0.12  # m/s below which our vehicle has stopped
STANDING = 0.45  # m/s that noise or creeping may give to something that stands
WALKING_SPEED = 1.5  # m/s below which a vehicle crawls, and can hardly move sideways
MANOEUVRING_SPEED = 4.0  # m/s below which the steering's lock limits a turn, and not the tyres
DRIFT = 0.3  # m/s across the road that mean a lane change

RESOLUTION = 0.1  # s between the instants at which a motion is examined
REACTION_TIME = 1.5  # s in which another driver notices something, or corrects an error
NEAR_FUTURE = 3.0  # s for which a present acceleration, angle or intention is taken to last
WATCHED = 6.0  # s ahead within which a plan must be clear of everything

PULLING_AWAY = 0.2  # m/s² from which a road user is speeding up
DELIBERATE_BRAKING = 3.0  # m/s² with which another driver brakes when they mean to stop
ACROSS = 4.0  # m along the road that count as much as one across it
ALIGNED = 0.45  # rad off the route's direction, within which a body goes along it
FIRM = 0.85  # the share of a limit that a plan uses, which leaves the rest for corrections
