package main

import "github.com/xaxa-sql/xaxa/sqlparse"

// functionFlags declares users' own functions to xaxa parse, as the flags of the same names do to xaxa serve.
type functionFlags struct {
	DistanceFunction []string `sep:";" placeholder:"DECLARATION" help:"A distance function of yours, with its arguments and unit, as in 'crow_flies(lat, lon, lat, lon) km'. Repeat it for several."`
	StableFunctions  []string `placeholder:"NAME" help:"Functions of yours that give the same answer for the same arguments, with commas."`
}

func (f functionFlags) functions() (*sqlparse.Functions, error) {
	return sqlparse.DeclareFunctions(f.DistanceFunction, f.StableFunctions)
}
