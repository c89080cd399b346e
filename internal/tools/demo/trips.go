package demo

import (
	"fmt"
	"math"
	"math/rand/v2"
)

var tripsTable = table{name: "trips", columns: "pickup point NOT NULL, fare float8 NOT NULL", row: tripRow}

// surveyedTrips is the shortest way to an answer: one survey, and then any center and radius.
var surveyedTrips = scenario{
	table:    tripsTable,
	question: "Where do taxi trips start? (<@> is distance in miles.)",
	lesson: lesson{
		sql:  "SURVEY AGGREGATE\n  " + tripQuery(place{}, 1),
		says: "A survey reads the table, and keeps a summary of where its rows are:",
	},
	shown: tripQuery(nearTheStation, 1),
	peaks: tripQuery(place{}, 0.25),
	truth: "SELECT count(*) FROM trips WHERE pickup <@> point(" + nearTheStation.lonLat() + ") < radius",
	radii: []float64{0.2, 0.4, 0.6, 0.8, 1},
	unit:  "miles", unitSize: 1,
}

// fares shows that a dashboard's histogram teaches every range of its axis.
var fares = scenario{
	table:    tripsTable,
	question: "How many fares are near 20?",
	lesson: lesson{
		sql:  "SELECT floor(fare / 5) * 5 AS fare, count(*) FROM trips\n  WHERE fare >= 0 AND fare < 40 GROUP BY 1 ORDER BY 1",
		says: "A dashboard draws a histogram, and xaxa learns its bars as they pass:",
	},
	shown: "SELECT count(*) FROM trips WHERE fare >= 8 AND fare < 32",
	truth: "SELECT count(*) FROM trips WHERE fare >= 20 - radius AND fare < 20 + radius",
	radii: []float64{2, 5, 7, 10, 12},
	unit:  "fare", unitSize: 1,
}

var (
	nearTheStation = place{0.5144, -1.3818}
	airport        = place{-4.5, 3.2}
)

// tripRow makes a trip. They start in the districts, and at the airport, from where they cost more.
func tripRow(random *rand.Rand) string {
	const fromAirport = 0.1
	p, usualFare := airport.scattered(random, 0.12, 0.12), 30.0
	if random.Float64() > fromAirport {
		p, _ = inTown(random)
		usualFare = 12
	}
	lon, lat := p.degrees()
	return fmt.Sprintf("(%.5f,%.5f)\t%.2f", lon, lat, usualFare*math.Exp(0.4*random.NormFloat64()))
}

func tripQuery(center place, radius float64) string {
	return fmt.Sprintf("SELECT count(*) FROM trips WHERE pickup <@> point(%s) < %.3g", center.lonLat(), radius)
}
