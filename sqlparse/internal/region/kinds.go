package region

import "github.com/xaxa-sql/xaxa/sqlparse/internal/expr"

// This file lists the kinds of region. A new one is a file of its own, and a line in one of these lists.
// Each reader gives two nils for what is not of its kind. The first to give anything else decides.

type (
	testReader     func(*reader, *expr.Expr) (*Region, *failure)
	distanceReader func(*reader, *expr.Expr) (*measure, *failure)
	formulaReader  func(*formula, *term) (*measure, *failure)
)

// testReaders read a function or an operator that is true within a region.
func testReaders() []testReader {
	return []testReader{
		(*reader).earthBox,
		(*reader).skyTest,
		(*reader).cubeTest,
		(*reader).geometricTest,
		(*reader).postgisTest,
	}
}

// distanceReaders read a function or an operator that gives a distance, and is among distanceWords.
func distanceReaders() []distanceReader {
	return []distanceReader{
		(*reader).declaredDistance,
		(*reader).earthDistance,
		(*reader).skyDistance,
		(*reader).vectorDistance,
		(*reader).pointDistance,
		(*reader).postgisDistance,
	}
}

// formulaReaders read arithmetic of a class that is, by itself, a function of a distance.
func formulaReaders(of class) []formulaReader {
	switch of {
	case quadratic:
		return []formulaReader{(*formula).euclidean}
	case harmonic:
		return []formulaReader{(*formula).greatCircle}
	case general:
		return []formulaReader{(*formula).absolute, (*formula).powers}
	default:
		return nil
	}
}

// distanceWords holds the functions and operators by which a formula shows that it may be a distance.
var distanceWords = expr.Set(`sqrt ^ abs sin cos sind cosd <-> <#> <=> <+> <@> st_distance st_3ddistance
	st_distancesphere st_distancespheroid earth_distance geo_distance cube_distance distance_taxicab distance_chebyshev
	l1_distance l2_distance cosine_distance inner_product q3c_dist dist`)

func isDistanceWord(e *expr.Expr) bool {
	return distanceWords[e.Name] || e.Declared != nil && e.Declared.IsDistance()
}
