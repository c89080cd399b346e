package explain

// PlaceRow is one row of FORMAT TABLE under VARY CENTER.
type PlaceRow struct {
	Aggregate           string
	Rank                int       // from 1, within the aggregate and group
	Center              []float64 // like the Explanation's
	Radius              float64
	Estimate, Low, High float64
	Extrapolated        bool
	Location            string // the center or the window, as people read it
	Group               GroupCell
}

// PlaceTable is FORMAT TABLE under VARY CENTER: one row for each place, best first.
func (e *Explanation) PlaceTable() []PlaceRow {
	var rows []PlaceRow
	for _, r := range e.style(e.ASCII).read() {
		if r.Search == nil {
			continue
		}
		for i, p := range r.places() {
			rows = append(rows, PlaceRow{
				Aggregate: r.Name, Rank: i + 1, Center: p.Center, Radius: r.radiusAt(p.Center), Estimate: p.Estimate, Low: p.Low, High: p.High,
				Extrapolated: p.Extrapolated, Location: r.locate(p.Center), Group: r.groupCell(),
			})
		}
	}
	return rows
}

type jsonPlace struct {
	Center []number `json:"center"`
	jsonValue
}

// addTo puts the places, and the words on them, in an aggregate's JSON.
func (a *atlas) addTo(out *jsonAggregate) {
	out.Places = []jsonPlace{}
	for _, p := range a.places {
		value := jsonValue{Estimate: number(p.Estimate), Low: number(p.Low), High: number(p.High), Extrapolated: p.Extrapolated}
		out.Places = append(out.Places, jsonPlace{numbers(p.Center), value})
	}
	out.Sentences = append(out.Sentences, a.sentences()...)
	out.Warnings = append(out.Warnings, a.searchWarnings()...)
}
