package answer

import (
	"iter"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

const (
	// observationsWeighed is how many of a model's observations are taken as evidence, the nearest first.
	observationsWeighed = 100
	// observationsChecked is how many of them another model must predict before it may stand in.
	observationsChecked = 10
	// borrowedError is the share by which such a prediction may miss, beyond its interval.
	borrowedError = 0.5
)

const (
	savedCaution = "From a saved model of queries that may differ from this one in a cast, an offset or a setting, " +
		"and so in their answers. EXPLAIN AGGREGATE (ANALYZE) measures this one."
	offsetCaution = "Learned from queries whose bounds have another offset from UTC. Unless the column is a timestamptz, " +
		"the window is off by the difference."
)

// A relative is another reading of a query, whose model may answer until the query's own can.
type relative struct {
	sqlparse.Reading
	saved    library // set if its model is one of the first release
	template string  // that model's template, if users should see it in place of the query's
	zone     string  // its time zone, if that is another
}

// relatives yields those of the query, best first. found is what its own answers say about its doubt.
func (in *inquiry) relatives(found evidence) iter.Seq[relative] {
	return func(yield func(relative) bool) {
		for _, list := range []func() []relative{func() []relative { return in.twins(found) }, in.respellings, in.otherZones} {
			if slices.ContainsFunc(list(), func(r relative) bool { return !yield(r) }) {
				return
			}
		}
	}
}

// twins returns the reading with or without a cast to geography, if the answers show that it is the same.
func (in *inquiry) twins(found evidence) []relative {
	twin, ok := in.query.Twin()
	if ok && in.query.Doubt == "" {
		found = weigh(in.query, in.evidence(in.subjectOf(relative{Reading: twin})))
	}
	if !ok || found != provesMetres {
		return nil
	}
	text, _ := in.query.TwinTemplate()
	return []relative{{Reading: twin, template: text}}
}

// respellings returns the readings that are likely to select the same rows.
func (in *inquiry) respellings() (relatives []relative) {
	for _, reading := range in.query.Fallbacks() {
		if !in.readsNamesake(reading.Source) {
			relatives = append(relatives, relative{Reading: reading})
		}
	}
	if earlier := in.query.EarlierTemplate(); earlier != in.query.Template {
		relatives = append(relatives, in.savedAs(earlier, relative{Reading: sqlparse.Reading{Caution: savedCaution}})...)
	}
	return relatives
}

// readsNamesake reports whether a source has a table with a schema that the query has without, or the
// reverse, though the bare name is known to stand for another table.
func (in *inquiry) readsNamesake(other template.Source) bool {
	own := in.query.Structure.Source.Tables
	return slices.ContainsFunc(slices.Concat(own, other.Tables), func(t template.Table) bool {
		return slices.Contains(own, t) != slices.Contains(other.Tables, t) && in.conn.Shadowed(in.view, sqlparse.Table(t))
	})
}

// savedAs completes a relative with the model that the first release saved under a template, if it did.
func (in *inquiry) savedAs(text string, r relative) []relative {
	adoption, ok := in.query.Adoption()
	if !ok {
		return nil
	}
	adoption.Caution = r.Caution
	r.Reading, r.template, r.saved = adoption.Reading, text, in.saved(text, adoption)
	if r.saved == nil {
		return nil
	}
	return []relative{r}
}

// otherZones returns the scope's models of the same rows under other time zones and offsets. They are
// kept apart because on a column without a zone they mean different windows.
func (in *inquiry) otherZones() (relatives []relative) {
	q, t := in.query, &in.query.Structure
	own, isZoned := q.ZoneOfSource(t.Source, t.Axes)
	if !isZoned {
		return nil
	}
	inZone := func(zone string, reading sqlparse.Reading) relative {
		if zone != own {
			return relative{Reading: reading, zone: zone}
		}
		reading.Caution = offsetCaution
		return relative{Reading: reading}
	}
	for _, other := range in.models.List(in.scope) {
		if other.Released {
			if zone, ok := q.ZoneOf(other.Template); ok {
				relatives = append(relatives, in.savedAs(other.Template, inZone(zone, sqlparse.Reading{}))...)
			}
			continue
		}
		// A model of one group stands for the source that it is a group of.
		source := t.Source
		source.Settings = other.Source.Settings
		zone, ok := q.ZoneOfSource(source, other.Axes)
		isNew := !slices.ContainsFunc(relatives, func(r relative) bool { return r.saved == nil && r.Source.Settings == source.Settings })
		if ok && isNew && other.Source.From == source.From && source.Settings != t.Source.Settings {
			relatives = append(relatives, inZone(zone, sqlparse.Reading{Source: source, Axes: other.Axes, Region: q.Region, VariesWindow: q.VariesWindow}))
		}
	}
	return relatives
}

func (in *inquiry) subjectOf(r relative) subject {
	if r.saved != nil {
		return subject{&in.query.Structure, r.Source, r.saved}
	}
	return subject{&in.query.Structure, r.Source, in.learned(in.models.View, r.Axes)}
}

// evidence returns the observations of a subject that lie nearest to the query's center. Regions with
// a time window give none: their answers differ for that reason too.
func (in *inquiry) evidence(s subject) (observations []learner.Observation) {
	if in.query.Region.Window != nil {
		return nil
	}
	for _, neighbor := range s.nearby(in.question, math.Inf(1), observationsWeighed) {
		observations = append(observations, neighbor.Observation)
	}
	return observations
}

// borrow draws from a relative's models, unless they are at odds with the query's own observations.
func (in *inquiry) borrow(from relative) bool {
	s, q := in.subjectOf(from), in.question
	q.Region, q.VaryWindow = from.Region, from.VariesWindow
	own := in.evidence(in.own())
	if slices.ContainsFunc(own[:min(len(own), observationsChecked)], func(o learner.Observation) bool { return misses(s, q, o) }) {
		return false
	}
	var err error
	if in.isGrouped() {
		err = in.drawGroups(from.Source)
	} else {
		err = in.draw(s, q)
	}
	if err != nil {
		return false
	}
	in.e.OtherZone = from.zone
	if from.template != "" {
		in.e.Template = from.template
	}
	if from.Caution != "" {
		in.e.Cautions = append(in.e.Cautions, from.Caution)
	}
	return true
}

// misses reports whether a subject's models predict something else than was observed.
func misses(s subject, q learner.Question, o learner.Observation) bool {
	q.Region.Center, q.Region.Radius, q.UpTo, q.Radii = o.Center, o.Radius, 0, nil
	predicted, _ := s.predict(endPoints, q) // Where they know nothing, they miss nothing.
	for i, curve := range predicted.curves {
		p, value := curve.At(o.Radius), o.Values[i]
		allowed := borrowedError * max(math.Abs(p.Estimate), math.Abs(value))
		if value < p.Low-allowed || value > p.High+allowed {
			return true
		}
	}
	return false
}
