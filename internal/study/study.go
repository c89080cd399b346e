// Package study lets the evaluation reach settings of the paper's model that users never need.
// Package learner installs the functions, whose model argument is a *learner.Model.
package study

import "encoding"

// Clustering describes how the paper's model has divided the queries.
type Clustering struct {
	Locations, Cells int
	// The mean squared distance from a query to its representative: SSQE per query, at both levels.
	CenterError, RadiusError float64
}

var (
	// FixShape fixes K and L from the next pre-processing on. A zero leaves one to Algorithm 1.
	// Such a model no longer scores itself, since only its XAXA curves are of interest.
	FixShape func(model encoding.BinaryMarshaler, k, l int)

	// Describe returns the model's clustering, or zeros if it has none yet.
	Describe func(model encoding.BinaryMarshaler) Clustering
)
