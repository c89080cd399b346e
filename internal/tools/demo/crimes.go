package demo

import (
	"fmt"
	"math"
	"math/rand/v2"
)

// crimes is the paper's first scenario: which rings around a place hold the incidents?
var crimes = scenario{
	table:    table{name: "crimes", columns: "location point NOT NULL, kind text NOT NULL, arrest boolean NOT NULL", row: crimeRow},
	question: "Which rings around the park hold the crimes?",
	random:   randomCrimeQuery,
	shown:    crimeQuery(place{}, 1.5),
	truth:    "SELECT count(*) FROM crimes WHERE location <@> point(" + place{}.lonLat() + ") < radius",
	radii:    []float64{0.3, 0.6, 0.9, 1.2, 1.5},
	unit:     "miles", unitSize: 1,
}

// place is in miles east and north of the middle of the city's park.
type place struct{ east, north float64 }

func (p place) degrees() (lon, lat float64) {
	const parkLon, parkLat, milesPerDegree = -87.63, 41.88, 69.09
	return parkLon + p.east/(milesPerDegree*math.Cos(parkLat*math.Pi/180)), parkLat + p.north/milesPerDegree
}

func (p place) lonLat() string {
	lon, lat := p.degrees()
	return fmt.Sprintf("%.6g, %.6g", lon, lat)
}

func (p place) scattered(random *rand.Rand, east, north float64) place {
	return place{p.east + east*random.NormFloat64(), p.north + north*random.NormFloat64()}
}

// districts are Gaussian clouds of crimes. Their shares add up to 1.
var districts = []struct {
	middle, spread    place
	share, arrestRate float64
}{
	{place{0.55, 0.5}, place{0.16, 0.16}, 0.13, 0.15}, // downtown
	{place{-0.75, 0}, place{0.07, 0.35}, 0.08, 0.4},   // a street of bars
	{place{0.1, -0.8}, place{0.1, 0.1}, 0.04, 0.3},    // the station
	{place{-2.2, 1.9}, place{0.5, 0.4}, 0.11, 0.25},   // a second center
	{place{-1.5, -2.6}, place{0.9, 0.15}, 0.08, 0.35}, // a highway
	{place{-0.6, 0}, place{2.2, 2.6}, 0.56, 0.2},      // everywhere else
}

// inTown draws a place from the districts, and returns it with its district's rate of arrests.
func inTown(random *rand.Rand) (p place, arrestRate float64) {
	const parkRadius, shore = 0.4, 1.9
	for {
		d, draw := districts[0], random.Float64()
		for _, d = range districts {
			if draw -= d.share; draw < 0 {
				break
			}
		}
		p = d.middle.scattered(random, d.spread.east, d.spread.north)
		inLake, inPark := p.east > shore-0.2*p.north, math.Hypot(p.east, p.north) < parkRadius
		if !inLake && (!inPark || random.Float64() >= 0.6) {
			return p, d.arrestRate
		}
	}
}

func crimeRow(random *rand.Rand) string {
	kinds := []string{"theft", "theft", "theft", "assault", "assault", "burglary", "fraud"}
	p, arrestRate := inTown(random)
	lon, lat := p.degrees()
	return fmt.Sprintf("(%.5f,%.5f)\t%s\t%t", lon, lat, kinds[random.IntN(len(kinds))], random.Float64() < arrestRate)
}

func crimeQuery(center place, radius float64) string {
	return fmt.Sprintf("SELECT count(*) FROM crimes WHERE location <@> point(%s) < %.3g", center.lonLat(), radius)
}

// randomCrimeQuery looks mostly at the inner city.
func randomCrimeQuery(random *rand.Rand) string {
	spread := 0.45
	if random.IntN(4) == 0 {
		spread = 1.5
	}
	return crimeQuery(place{}.scattered(random, spread, spread), 0.1+2.1*random.Float64())
}
