package main

import (
	"strconv"

	"github.com/xaxa-sql/xaxa/internal/tools/eval"
	"github.com/xaxa-sql/xaxa/learner"
)

type scalingCommand struct {
	common
	Workload string `enum:"${workloads}" default:"gauss-gauss" help:"One of ${enum}."`
	Queries  []int  `default:"100,1000,10000,50000" help:"Measure after each of these numbers of queries."`
}

// thinnings are the smaller tables, as one in so many locations.
var thinnings = []int{100, 10}

func (s *scalingCommand) Run(c console) error {
	setup, data, err := s.load(c, 1+len(thinnings), s.Queries...)
	if err != nil {
		return err
	}
	setup.Workers = 1 // Trials that share the machine would slow each other.
	queries := ascending(s.Queries)
	middle := queries[(len(queries)-1)/2]
	var costs []eval.Cost
	for _, step := range thinnings {
		thin := *setup
		thin.Truth = eval.NewTruth(data.Thinned(step), learner.Metric(s.Metric))
		cost, err := thin.Scaling(s.Workload, []int{middle})
		if err != nil {
			return err
		}
		costs = append(costs, cost...)
	}
	full, err := setup.Scaling(s.Workload, queries)
	if err != nil {
		return err
	}
	t := table{{"rows", "queries", "learn (s)", "learn, xaxa alone (s)", "local curve (ms)", "xaxa curve (ms)", "scan (ms)", "memory (kB)", "stored (kB)"}}
	learning := panel{title: "Learning", x: "queries", y: "total time (s)", logX: true, logY: true}
	byQueries := panel{title: "One curve", x: "queries learned", y: "time (ms)", logX: true}
	byRows := panel{title: "One curve", x: "rows", y: "time (ms)", logX: true, logY: true}
	for i, cost := range append(costs, full...) {
		t = append(t, []string{
			strconv.Itoa(cost.Rows), strconv.Itoa(cost.Queries), fixed(cost.Learning, 3), fixed(cost.PaperLearning, 3),
			fixed(1e3*cost.Local, 2), fixed(1e3*cost.Paper, 2), fixed(1e3*cost.Truth, 2), fixed(cost.Bytes/1e3, 0), fixed(cost.StoredBytes/1e3, 0),
		})
		if n := float64(cost.Queries); i >= len(thinnings) {
			learning.add("both methods", n, cost.Learning)
			learning.add("xaxa alone", n, cost.PaperLearning)
			byQueries.add("local", n, 1e3*cost.Local)
			byQueries.add("xaxa", n, 1e3*cost.Paper)
		}
		if rows := float64(cost.Rows); cost.Queries == middle {
			byRows.add("local", rows, 1e3*cost.Local)
			byRows.add("xaxa", rows, 1e3*cost.Paper)
			byRows.add("scan in memory", rows, 1e3*cost.Truth)
		}
	}
	return s.report(c, t, [][]panel{{learning, byQueries, byRows}})
}
