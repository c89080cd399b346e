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

// HasCategories reports whether the statement, read without parameters, groups by a key that is a category.
func (s *Statement) HasCategories(env Env) bool {
	q, err := s.Recognize(nil, env)
	return err == nil && len(q.Structure.Grouping.Categories()) > 0
}
