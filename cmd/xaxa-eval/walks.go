package main

import (
	"errors"
	"strconv"
)

type walksCommand struct {
	common
	Queries []int `default:"30,100" help:"Explain every query so far after each of these numbers of queries."`
}

func (w *walksCommand) Run(c console) error {
	if w.Plot != "" {
		return errors.New("walks has nothing to draw: leave out --plot")
	}
	setup, _, err := w.load(c, 1, w.Queries...)
	if err != nil {
		return err
	}
	lengths := ascending(w.Queries)
	walks, err := setup.Walks(lengths)
	if err != nil {
		return err
	}
	t := table{{"queries", "walks", "answers explained", "walks that misstate", "walks rescaled", "walks stale"}}
	for stage, length := range lengths {
		var checked, misstated, rescaled, stale int
		for _, walk := range walks {
			f := walk[stage]
			checked += f.Checked
			misstated, rescaled, stale = misstated+min(f.Misstated, 1), rescaled+min(f.Rescaled, 1), stale+min(f.Stale, 1)
		}
		var row []string
		for _, n := range []int{length, len(walks), checked, misstated, rescaled, stale} {
			row = append(row, strconv.Itoa(n))
		}
		t = append(t, row)
	}
	return t.write(c.out, w.Format)
}
