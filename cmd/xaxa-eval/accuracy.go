package main

import (
	"slices"
	"strconv"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/tools/eval"
)

type accuracyCommand struct {
	common
	Workloads []string `enum:"${workloads}" default:"${workloads}" help:"How centers and radii are drawn."`
	Queries   []int    `default:"100,1000" help:"Score the models after each of these numbers of queries."`
	Models    []string `enum:"${models}" default:"auto,xaxa,xaxa-tuned,nearest" help:"Any of ${enum}."`
}

func (a *accuracyCommand) Run(c console) error {
	a.Workloads, a.Models = distinct(a.Workloads), distinct(a.Models)
	setup, _, err := a.load(c, len(a.Workloads), a.Queries...)
	if err != nil {
		return err
	}
	results, err := setup.Accuracy(a.Workloads, ascending(a.Queries), a.Models)
	if err != nil {
		return err
	}
	t := table{{
		"aggregate", "workload", "queries", "model", "error", "p95", "coverage",
		"R2", "abs R2", "NRMSE", "mean NRMSE", "cosine", "KL", "constant", "refused", "segments",
	}}
	for _, r := range results {
		t = append(t, []string{
			string(r.Kind), r.Workload, strconv.Itoa(r.Queries), r.Model, percent(r.Error), percent(r.Error95), percent(r.Coverage),
			fixed(r.R2, 4), fixed(r.AbsoluteR2, 3), percent(r.NRMSE), percent(r.MeanNRMSE), fixed(r.Cosine, 3), fixed(r.KL, 4),
			percent(r.Constant), percent(r.Refused), fixed(r.Segments, 1),
		})
	}
	return a.report(c, t, accuracyPanels(results))
}

// accuracyPanels draws error against queries, with a row per workload and a column per aggregate.
func accuracyPanels(results []eval.Result) (rows [][]panel) {
	var workloads []string
	for _, r := range results {
		w := slices.Index(workloads, r.Workload)
		if w < 0 {
			w, workloads, rows = len(rows), append(workloads, r.Workload), append(rows, nil)
		}
		title := strings.ToUpper(string(r.Kind)) + ", " + r.Workload
		if len(rows[w]) == 0 || rows[w][len(rows[w])-1].title != title {
			rows[w] = append(rows[w], panel{title: title, x: "queries learned", y: "median relative error (%)", logX: true, logY: true})
		}
		rows[w][len(rows[w])-1].add(r.Model, float64(r.Queries), 100*r.Error)
	}
	return rows
}
