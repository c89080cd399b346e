package sidecar

import "github.com/xaxa-sql/xaxa/sqlparse"

// FunctionFlags declares users' own functions to every command that recognizes queries.
type FunctionFlags struct {
	DistanceFunction []string `help:"A distance function of yours, with its arguments and unit, as in 'crow_flies(lat, lon, lat, lon) km'. Repeat it, or use a semicolon, for another." placeholder:"DECLARATION" sep:";"`
	StableFunctions  []string `help:"Functions of yours that give the same result whenever their arguments are the same." placeholder:"NAME"`
}

// Functions reads the declarations.
func (f FunctionFlags) Functions() (*sqlparse.Functions, error) {
	return sqlparse.DeclareFunctions(f.DistanceFunction, cleanList(f.StableFunctions))
}
