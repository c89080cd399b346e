package sqlparse

import (
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/region"
)

// Reading is a way to find a query's rows among the models.
type Reading struct {
	Source template.Source
	Axes   template.Axes
	Region template.Region
	// VariesWindow is Query.VariesWindow for this region.
	VariesWindow bool
	// Caution says why its rows may not be the query's. It is "" if they are.
	Caution string
}

func (q *Query) ownReading() Reading {
	return Reading{Source: q.Structure.Source, Axes: q.Structure.Axes, Region: q.Region, VariesWindow: q.VariesWindow}
}

// savedReading returns the model that a saved one of the query's Template belongs to. isOwn is false if its
// observations do not fit the query's own: they vary the time at one place, or are on a truncated time.
func (q *Query) savedReading() (r Reading, isOwn bool) {
	shown := q.layout.Shown
	if shown == q.layout.Place {
		return q.ownReading(), true
	}
	r.Source = q.source(q.speller, shown.Rest, shown.Region)
	r.Axes, r.Region = shown.Structure()
	return r, false
}

// toggled returns the reading with a note that it lacks, or without one that it has.
func (r Reading) toggled(note string) Reading {
	notes := template.SplitNotes(r.Source.Settings)
	if at := slices.Index(notes, note); at >= 0 {
		notes = slices.Delete(notes, at, at+1)
	} else {
		notes = append(notes, note)
	}
	r.Source.Settings = template.JoinNotes(notes)
	return r
}

// Twin is TwinTemplate as a reading.
func (q *Query) Twin() (twin Reading, ok bool) {
	return q.ownReading().toggled(doubtNote + Geography), q.Region.Metric == template.Sphere
}

// Fallbacks returns the other models that may answer, best first, when the query's own knows too little.
func (q *Query) Fallbacks() (readings []Reading) {
	if saved, isOwn := q.savedReading(); !isOwn && q.layout.IsOld && q.Metric == Range {
		saved.Region.Radius = q.Radius + q.Margin // On the truncated time, that holds the same units.
		readings = append(readings, saved)
	}
	readings = append(readings, q.otherSchemas()...)
	add := func(note, caution string) {
		r := q.ownReading().toggled(note)
		r.Caution = caution
		readings = append(readings, r)
	}
	if q.Declared != "" {
		add(declaredNote+q.Declared, "Learned from queries that measure the distance in another way. "+
			"The rows are the same if the declaration "+q.Declared+" is right.")
	} else if q.Region.Metric == template.Sphere {
		add(nullsNote, "Learned from another formula for the distance. One that is clamped with LEAST or GREATEST also counts "+
			"the rows without coordinates, so the answers differ if there are any.")
	}
	return readings
}

// ZoneOfSource is ZoneOf for a model's source and axes.
func (q *Query) ZoneOfSource(source template.Source, axes template.Axes) (zone string, ok bool) {
	own := q.Structure.Source
	if axes != q.Structure.Axes || !axes.Time && axes.Window == "" || q.rowsAreZoned() {
		return "", false
	}
	own, _ = withoutZone(own)
	source, zone = withoutZone(source)
	return zone, source.Text() == own.Text()
}

// rowsAreZoned reports whether more than the bounds of a range depends on how times are read.
func (q *Query) rowsAreZoned() bool {
	p := q.speller.printer()
	for _, e := range slices.Concat(q.plan.From, q.layout.Fixed) {
		p.Print(e)
	}
	return p.Zoned || p.Styled || slices.Contains(template.SplitNotes(q.Structure.Source.Settings), skippedNote)
}

// withoutZone takes the notes on its time zone and its bounds' offsets from a source.
func withoutZone(source template.Source) (_ template.Source, zone string) {
	var others []string
	zone = "UTC"
	for _, note := range template.SplitNotes(source.Settings) {
		if name, ok := strings.CutPrefix(note, zoneNote); ok {
			zone = name
		} else if !strings.HasPrefix(note, boundsNote) {
			others = append(others, note)
		}
	}
	source.Settings = template.JoinNotes(others)
	return source, zone
}

// Adoption says what the numbers are in a model that was saved under a query's Template or EarlierTemplate.
type Adoption struct {
	// Reading is the model that they belong to: the query's own, or else one of Fallbacks. Its region
	// has the Shape and the Window that all of the saved observations have.
	Reading
	// Measures has one for each of Aggregates, and Slack how far the saved numbers may be from it.
	// One that was not saved as a plain measure of the source is its item's Whole.
	Measures []template.Measure
	Slack    []float64
}

// Adoption is false if no model can have been saved under the query's template.
func (q *Query) Adoption() (a Adoption, ok bool) {
	if !q.layout.IsOld || len(q.Structure.Grouping) > 0 {
		return a, false
	}
	a.Reading, _ = q.savedReading()
	if a.Region.Metric == template.Box { // The template has the proportions to a few digits.
		a.Region.Aspect = region.RoundedAspect(a.Region.Aspect)
	}
	for _, item := range q.Structure.Items {
		measure, slack := q.savedMeasure(item)
		a.Measures, a.Slack = append(a.Measures, measure), append(a.Slack, slack)
	}
	return a, true
}

// savedMeasure returns the measure that an item's own number is, to within some slack.
func (q *Query) savedMeasure(item template.Item) (_ template.Measure, slack float64) {
	f, zeroIfNull := item.Formula, false
	for ; f.Operator == template.Round || f.Operator == template.Coalesce && f.Number == 0; f = f.Args[0] {
		slack, zeroIfNull = slack+f.Number/2, zeroIfNull || f.Operator == template.Coalesce
	}
	if f.Operator != template.Measured {
		return item.Whole, 0
	}
	measure := q.Structure.Measures[f.Measure]
	if len(measure.Filter) > 0 || zeroIfNull && measure.Kind != template.Sum && measure.Kind != template.Count {
		return item.Whole, 0
	}
	return measure, slack
}
