package answer

import (
	"errors"

	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// lendEmpty gives f a model that knows nothing, and so says how much it needs.
func lendEmpty(axes template.Axes, f func(*learner.RowModel) error) error {
	empty, err := learner.NewRowModel(axes)
	if err != nil {
		return err
	}
	return f(empty)
}

// catalogView is catalog.View or catalog.ViewGroup.
type catalogView func(catalog.Scope, template.Source, template.Axes, func(*learner.RowModel) error) error

// learned returns the library of the scope's models on some axes.
func (r *run) learned(view catalogView, axes template.Axes) library {
	return func(source template.Source, f func(*learner.RowModel) error) error {
		if err := view(r.scope, source, axes, f); !errors.Is(err, catalog.ErrUnknown) {
			return err
		}
		return lendEmpty(axes, f)
	}
}

// holding returns a library of the given models, by the text of their sources.
func holding(models map[string]*learner.RowModel, axes template.Axes) library {
	return func(source template.Source, f func(*learner.RowModel) error) error {
		if model := models[source.Text()]; model != nil {
			return f(model)
		}
		return lendEmpty(axes, f)
	}
}

// taught returns a library that knows nothing but some lessons.
func taught(result catalog.Result, axes template.Axes) library {
	models := map[string]*learner.RowModel{}
	for _, lesson := range result.Lessons {
		if model, err := learner.NewRowModel(axes); err == nil && lesson.Axes == axes {
			_ = model.Learn(lesson, result.At, false) // What it rejects is still shown as measured.
			models[lesson.Source.Text()] = model
		}
	}
	return holding(models, axes)
}

// saved returns a library with a copy of the model that the first release saved under a template,
// read as if the query had taught it. It is nil if there is none.
func (r *run) saved(text string, a sqlparse.Adoption) library {
	model, err := learner.NewRowModel(a.Axes)
	if err != nil {
		return nil
	}
	err = r.models.ViewReleased(r.scope, text, func(old *learner.Model) error {
		return model.Adopt(old, a.Region.Shape, a.Region.Window, a.Measures, a.Slack)
	})
	if err != nil {
		return nil
	}
	return holding(map[string]*learner.RowModel{a.Source.Text(): model}, a.Axes)
}
