package datum

import "time"

// A timestamp column holds wall clocks, and a timestamptz column instants. Where a column's type is
// not known, a time stands for the instant of its wall clock in the connection's zone. This file
// finds the times for which the two types would then select different rows.

// IsSkipped reports whether v is a wall clock that the connection's zone skips. A timestamptz
// column takes it for an hour later, and a timestamp column does not.
func (v Value) IsSkipped(env *Env) bool {
	zone, known := env.Zone()
	return known && v.Kind != TimestampTZ && skips(zone, v.Time)
}

func skips(zone *time.Location, wall time.Time) bool {
	return !WallClock(InstantOf(wall, zone), zone).Equal(wall)
}

// FollowsSkip reports whether an instant is also that of a skipped wall clock.
func FollowsSkip(instant time.Time, zone *time.Location) bool {
	return skips(zone, instant.UTC().Add(offsetAt(instant.Add(-day), zone)))
}

// Local is the Peculiarity of a time that has none.
const Local = "local"

// Peculiarity says how a timestamp column would compare with v otherwise than with the wall clock
// of v's instant. quoted is set if v takes its type from the column, which then drops v's offset.
func (v Value) Peculiarity(quoted bool, env *Env) string {
	zone, known := env.Zone()
	if !known {
		zone = time.UTC
	}
	switch {
	case v.IsSkipped(env):
		return "skipped"
	case v.Kind != TimestampTZ:
	case quoted:
		if wall := WallClock(v.Time, v.Time.Location()); skips(zone, wall) || !InstantOf(wall, zone).Equal(v.Time) {
			return v.Time.Format("-07:00")
		}
	case FollowsSkip(v.Time, zone):
		return "after a skip"
	}
	return Local
}
