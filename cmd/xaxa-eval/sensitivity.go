package main

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/xaxa-sql/xaxa/learner"
)

type sensitivityCommand struct {
	common
	Workload string `enum:"${workloads}" default:"gauss-gauss" help:"One of ${enum}."`
	Queries  int    `default:"5000" help:"How many queries to learn from."`
	K        []int  `default:"1,2,3,5,8,12,20,30,50,100" help:"The numbers of locations to try."`
	L        []int  `default:"1,2,3,4,6,10" help:"The numbers of radius representatives per location to try."`
}

const maxShape = 500

func (s *sensitivityCommand) Run(c console) error {
	if err := errors.Join(checkRange("--k", maxShape, s.K...), checkRange("--l", maxShape, s.L...)); err != nil {
		return err
	}
	setup, _, err := s.load(c, 1, s.Queries)
	if err != nil {
		return err
	}
	shapes := []learner.Shape{{}}
	for _, k := range ascending(s.K) {
		shapes = append(shapes, learner.Shape{K: k})
	}
	for _, l := range ascending(s.L) {
		shapes = append(shapes, learner.Shape{L: l})
	}
	results, err := setup.Sensitivity(s.Workload, s.Queries, shapes)
	if err != nil {
		return err
	}
	t := table{{"K", "L", "locations", "cells", "center SSQE", "radius SSQE"}}
	for _, kind := range setup.Kinds {
		t[0] = append(t[0], string(kind)+" error", string(kind)+" R2")
	}
	panels := [][]panel{
		{{title: "Centers", x: "K", y: "SSQE per query", logX: true, logY: true}, {title: "Radii", x: "L", y: "SSQE per query", logY: true}},
		{{x: "K", y: "median relative error (%)", logX: true}, {x: "L", y: "median relative error (%)"}},
	}
	for _, r := range results {
		row := []string{orChosen(r.K), orChosen(r.L), fixed(r.Locations, 0), fixed(r.Cells, 0), fmt.Sprintf("%.2e", r.CenterError), fmt.Sprintf("%.2e", r.RadiusError)}
		for _, score := range r.Scores {
			row = append(row, percent(score.Error), fixed(score.R2, 4))
		}
		t = append(t, row)
		for column, level := range []struct {
			fixed     int
			size, sse float64
		}{{r.K, r.Locations, r.CenterError}, {r.L, r.Cells / r.Locations, r.RadiusError}} {
			line, suffix := "fixed", ""
			if r.Shape == (learner.Shape{}) {
				line, suffix = "Algorithm 1", ", Algorithm 1"
			} else if level.fixed == 0 {
				continue
			}
			panels[0][column].add(line, level.size, level.sse)
			for a, kind := range setup.Kinds {
				panels[1][column].add(string(kind)+suffix, level.size, 100*r.Scores[a].Error)
			}
		}
	}
	return s.report(c, t, panels)
}

func orChosen(n int) string {
	if n == 0 {
		return "chosen"
	}
	return strconv.Itoa(n)
}
