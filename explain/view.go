package explain

// view is one part of the text, the picture or the page: an aggregate's curve, its groups side by side,
// or its places. Each format lays out the same pieces, whatever the view.
type view interface {
	// titlePhrases restate the query. A line may best break between them.
	titlePhrases() []string
	// summary is the answer, as lines of phrases.
	summary() [][]string
	// source says where the numbers come from.
	source() string
	textChart() []string
	figure() figure
	grids() []grid
	sentences() []string
	warnings() []string
	// interact adds to the page what its scripts need, and what only they can show.
	interact(*section) error
}

// figure is a view's drawing: a chart, and perhaps something beside it. It is empty if Height is 0.
type figure struct {
	Height  pixel
	Width   pixel // of Groups or Map; Ranking stands to the right of it
	Chart   *chart
	RingMap *ringMap
	Groups  *groupChart
	Map     *placeMap
	Ranking *ranking
}

// views arranges an explanation's aggregates for people.
func (s *style) views() (views []view) {
	for _, readings := range s.readColumns() {
		switch first := readings[0]; {
		case first.Search != nil:
			views = append(views, atlases(readings)...)
		case len(first.Group) > 0:
			views = append(views, compare(readings))
		default:
			views = append(views, first)
		}
	}
	return views
}

// atlases has one for each of a column's largest groups, or just one if it has no groups.
func atlases(readings []*reading) (views []view) {
	shown := readings[:min(len(readings), shownGroups)]
	for i, r := range shown {
		a := newAtlas(r)
		if i == len(shown)-1 {
			a.hidden = len(readings) - len(shown) + r.e.MoreGroups
		}
		views = append(views, a)
	}
	return views
}

func (r *reading) summary() [][]string { return [][]string{r.answer(), r.minAndMax()} }

func (r *reading) figure() figure {
	c := r.chart()
	if c == nil {
		return figure{}
	}
	return figure{Height: figureHeight, Chart: c, RingMap: r.ringMap()}
}
