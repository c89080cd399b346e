package region

import "github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"

// failure is a condition that measures a distance, or seems to, but selects no ball.
type failure struct {
	why     *refusal.Error
	measure *measure // if it is known
}

func fail(why *refusal.Error) *failure { return &failure{why: why} }

func notBall(reason, hint string) *refusal.Error { return refusal.New(refusal.NotBall, reason, hint) }

var (
	errNoRegion = refusal.New(refusal.NoRegion, "no condition selects the rows within a distance of a point, or within a range",
		"Add one, such as ST_DWithin(geog, point, 1500) or at BETWEEN a AND b. docs/queries.md lists the forms.")
	errBounds = refusal.New(refusal.NoRegion, "a range's bounds are not numbers or times that xaxa can compute",
		"Write each bound as a number, a date or an ISO timestamp.")
	errClock = refusal.New(refusal.Clock, "a bound depends on the clock, and xaxa cannot tell its value closely enough",
		"Write the bounds as constants, or use a window of at least a few minutes, away from midnight.")
	errZone = refusal.New(refusal.Clock, "a bound depends on the connection's TimeZone or DateStyle, which is not known",
		"Write times in ISO form with an offset, or prepare the statement again after SET.")

	errOr = notBall("the distance test is under OR",
		"Join it to the other conditions with AND, so that no row outside the region counts.")
	errRangeOr = notBall("the range is under OR or NOT",
		"Join both bounds to the other conditions with AND, so that no row outside the range counts.")
	errNot = notBall("the distance test is under NOT, so it selects the rows outside the region",
		"Remove NOT, and subtract the answer from the total.")
	errOutside = notBall("the distance must exceed the radius, so the rows outside the region are selected",
		"Compare with < or <=, and subtract the answer from the total.")
	errAnnulus = notBall("the distance has a lower bound, so the region is a ring (an annulus)",
		"Drop the lower bound. EXPLAIN AGGREGATE shows each ring of the whole disc.")
	errEquality = notBall("the distance is tested with = or <>", "Compare it with < or <=.")
	errBuried   = notBall("the distance test is inside a subquery, an outer join or another expression",
		"Make it a condition of the query's own WHERE.")
	errUnshared = notBall("the aggregates do not all have the same distance test or range",
		"Move the test into WHERE, or send one query for each. RADII gives the answer at several radii.")
	errTwo = notBall("two distance tests on the same position overlap only in part", "Keep one of them.")

	errEllipse = notBall("the axes have different weights, so the region is an ellipse or another stretched shape",
		"Weigh the axes equally, for example by scaling them in a view. For longitude and latitude, use a haversine or geography.")
	errPowers     = notBall("the differences are raised to different powers", "Use one power p for all, as in abs(x - a)^3 + abs(y - b)^3.")
	errZeroPower  = notBall("an exponent is 0, as 1 / 3 is among integers", "Write the root's exponent with a fraction, as in 1.0 / 3.")
	errConcave    = notBall("the power is below 1, so the formula is not a distance", "Use a power of 1 or more.")
	errNotSquares = notBall("the formula is not a sum of squared differences from a center",
		"Write it as (x - a)^2 + (y - b)^2.")
	errInconsistent = notBall("the formula is inconsistent: it is neither a haversine nor the law of cosines around one center",
		"Check that each term has the same center, that all angles are in radians, and that constants keep all their digits.")
	errHalved = notBall("the formula is inconsistent: it gives half or twice the distance on the Earth",
		"Multiply asin or atan2 by twice the Earth's radius in a haversine, and acos by the radius itself.")
	errMixed = notBall("the formula mixes distances from different centers", "Measure from one center.")
	errShape = notBall("the formula does not grow steadily with the distance from its center",
		"Compare the distance itself with a constant.")
	errRounded = notBall("the distance is rounded, or is inside a function that xaxa cannot follow",
		"Compare the distance itself with a constant, without rounding or integer division.")
	errRowRadius = notBall("the radius is not a constant: it, or part of the distance, comes from each row",
		"Compare the distance with a literal or a parameter.")
	errRowCenter = notBall("the center is not a constant: it comes from another column, row or subquery",
		"Write the center as a literal or a parameter.")
	errRadius = notBall("the radius is not a positive number that xaxa can compute, or the range is empty",
		"Give a radius above zero, and a lower bound below the upper one.")
	errNotPoint = notBall("the center is not a point that xaxa can read",
		"Measure from a point, such as ST_MakePoint(lon, lat), and not from a line or a polygon.")
	errProjected = notBall("the center is transformed to a projection that xaxa cannot compute",
		"Cast both sides to geography, or give the center in the projected coordinates.")
	errBuffer = notBall("the buffer's style makes it too coarse a polygon to be a circle", "Use ST_DWithin.")
	errLoose  = notBall("a bounding box alone selects more than the shape that it is made from",
		"Add the distance test, such as earth_distance(...) < radius.")
	errSimilarity = notBall("cosine distance and inner product are not among the metrics",
		"Use <-> or l2_distance. On normalized vectors it ranks rows alike.")
	errDimensions = notBall("the center and the position have different numbers of coordinates", "Give the center one for each axis.")
	errFixedAxis  = notBall("a coordinate of the rows' position is a constant", "Check the order of the arguments.")
	errSwapped    = notBall("longitude and latitude seem to be swapped", "Check their order: ll_to_earth takes latitude first, and the others longitude.")
	errOffSphere  = notBall("the center's latitude is not between -90 and 90, or its longitude is out of range",
		"Check the order and the unit of the center's coordinates.")
)
