package main

import (
	"errors"
	"fmt"

	"github.com/dustin/go-humanize"
)

type surveyCommand struct {
	common
	Workloads []string `enum:"${workloads}" default:"spread,dc-u" help:"How centers and radii are drawn."`
	Cells     int      `help:"The most cells to keep. The default is that of SURVEY AGGREGATE."`
}

func (s *surveyCommand) Run(c console) error {
	if s.Plot != "" {
		return errors.New("survey draws no plot: leave out --plot")
	}
	s.Workloads = distinct(s.Workloads)
	setup, _, err := s.load(c, len(s.Workloads), 1)
	if err != nil {
		return err
	}
	model, err := setup.Survey(s.Cells)
	if err != nil {
		return err
	}
	fmt.Fprintf(c.log, "Surveyed them into %s cells, a model of %.2f MB.\n", humanize.Comma(int64(model.Cells)), float64(model.Bytes)/1e6)
	t := table{{"aggregate", "workload", "model", "error", "p95", "coverage", "NRMSE", "refused"}}
	names, sample := []string{"survey", "survey, segments", "1% sample"}, setup.Sample()
	for _, workload := range s.Workloads {
		scores, err := setup.Compare(workload, model.Contender(true), model.Contender(false), sample)
		if err != nil {
			return err
		}
		for a, kind := range setup.Kinds {
			for m, name := range names {
				r := scores[m][a]
				t = append(t, []string{string(kind), workload, name, percent(r.Error), percent(r.Error95), percent(r.Coverage), percent(r.NRMSE), percent(r.Refused)})
			}
		}
	}
	return t.write(c.out, s.Format)
}
