package sqlparse

// Held returns, for a query that has both a place and a time window, the query as Varying would give it
// for the one of the two whose radius does not vary.
func (q *Query) Held() (held *Query, ok bool) {
	switch {
	case q.layout.Window == nil:
		return nil, false
	case q.VariesWindow:
		return q.along(q.layout.Place), true
	}
	return q.along(q.layout.Window), true
}
