package explain

// Group names one group of a GROUP BY, by its value of each key.
type Group []GroupKey

// GroupKey is one key of a group.
type GroupKey struct {
	Name  string // the key's result column
	Value string // as the server spells it
	Null  bool
	// Text says that the key is known to be text. Otherwise JSON writes its values as numbers, or as
	// booleans, if those of all groups read as such.
	Text bool
}

// GroupCell is the column "group" of a table. It is not Valid, so NULL, for a query without groups,
// and for the group whose one key is NULL.
type GroupCell struct {
	Text  string // the key's value, or those of several keys with commas between
	Valid bool
}
