// Command xaxa-eval measures xaxa's models against exact answers on a CSV file, with the workloads
// and metrics of the XAXA paper.
package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
	"github.com/dustin/go-humanize"
	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/xaxa-sql/xaxa/internal/tools/eval"
	"github.com/xaxa-sql/xaxa/learner"
)

type cli struct {
	Accuracy    accuracyCommand    `cmd:"" default:"withargs" help:"Compare the models as the number of queries grows. This is the default."`
	Survey      surveyCommand      `cmd:"" help:"Compare one survey with a 1% sample of the rows."`
	Sensitivity sensitivityCommand `cmd:"" help:"Vary K and L in the paper's model."`
	Scaling     scalingCommand     `cmd:"" help:"Time learning and explaining against the numbers of queries and rows."`
	Walks       walksCommand       `cmd:"" help:"Explore the table as a person would, once per seed, and check that answered queries are explained as answered."`
}

// console is where a command writes: results to out, and all else to log.
type console struct{ out, log io.Writer }

func main() {
	if err := run(os.Args[1:], console{os.Stdout, os.Stderr}); err != nil {
		fmt.Fprintln(os.Stderr, "xaxa-eval:", err)
		os.Exit(1)
	}
}

func run(args []string, c console) error {
	if len(args) == 0 {
		args = []string{"--help"}
	}
	ctx, err := kong.Must(new(cli),
		kong.Name("xaxa-eval"),
		kong.Description("Measure xaxa's models against exact answers on a CSV file.\n\nExample: xaxa-eval crimes.csv.gz --axes x,y --value arrest"),
		kong.Writers(c.out, c.log),
		kong.Vars{"workloads": strings.Join(eval.Workloads, ","), "models": strings.Join(eval.Models, ",")},
	).Parse(args)
	if err != nil {
		return fmt.Errorf("%w (see --help)", err)
	}
	return ctx.Run(c)
}

// common is the flags of every command.
type common struct {
	File         string   `arg:"" help:"A CSV file with a header, plain or gzipped."`
	Axes         []string `required:"" placeholder:"COLUMN" help:"The coordinates: numbers or ISO 8601 times. One axis makes the queries ranges."`
	Value        string   `placeholder:"COLUMN" help:"What sum, avg, min and max aggregate."`
	Aggregates   []string `enum:"count,sum,avg,min,max" placeholder:"NAME" help:"Any of ${enum}. The default is count, and avg if there is a --value."`
	Metric       string   `enum:"l2,l1,linf" default:"l2" help:"The distance, once each axis is scaled to [0, 1]: ${enum}."`
	DecimalComma bool     `help:"Read 1.234,5 as 1234.5."`
	Seed         uint64   `default:"1" help:"The first seed."`
	Seeds        int      `default:"5" help:"How many seeds. Each figure is the median over them."`
	Curves       int      `default:"200" help:"Unseen queries per seed."`
	Format       string   `enum:"text,csv,markdown" default:"text" help:"How to print the table: ${enum}."`
	Plot         string   `placeholder:"FILE" help:"Also draw the results, in a .svg, .png or .pdf file."`
}

const (
	maxSeeds   = 1000
	maxCurves  = 100_000
	maxQueries = 1_000_000
)

func checkRange(flag string, most int, values ...int) error {
	if len(values) == 0 || slices.Min(values) < 1 || slices.Max(values) > most {
		return fmt.Errorf("%s must be from 1 to %s", flag, humanize.Comma(int64(most)))
	}
	return nil
}

func ascending(values []int) []int { return slices.Compact(slices.Sorted(slices.Values(values))) }

func distinct(names []string) (kept []string) {
	for _, name := range names {
		if !slices.Contains(kept, name) {
			kept = append(kept, name)
		}
	}
	return kept
}

// load checks the flags, and then reads and indexes the file. Its progress bar expects so many trials per seed.
func (f *common) load(c console, trials int, queries ...int) (*eval.Setup, *eval.Data, error) {
	kinds, err := f.kinds()
	if err = errors.Join(err, checkRange("--seeds", maxSeeds, f.Seeds), checkRange("--curves", maxCurves, f.Curves),
		checkRange("--queries", maxQueries, queries...), checkPlotPath(f.Plot)); err != nil {
		return nil, nil, err
	}
	data, err := eval.ReadCSV(f.File, eval.Columns{Axes: f.Axes, Value: f.Value, DecimalComma: f.DecimalComma})
	if err != nil {
		return nil, nil, err
	}
	fmt.Fprintf(c.log, "Read %s rows.\n", humanize.Comma(int64(data.Rows())))
	if data.Skipped > 0 {
		fmt.Fprintf(c.log, "Left out %s more that lack a coordinate.\n", humanize.Comma(int64(data.Skipped)))
	}
	s := &eval.Setup{Truth: eval.NewTruth(data, learner.Metric(f.Metric)), Kinds: kinds, Curves: f.Curves, Workers: runtime.GOMAXPROCS(0)}
	for i := range uint64(f.Seeds) {
		s.Seeds = append(s.Seeds, f.Seed+i)
	}
	if file, ok := c.log.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		bar := progressbar.NewOptions(trials*f.Seeds, progressbar.OptionSetWriter(file), progressbar.OptionSetDescription("trials"),
			progressbar.OptionShowCount(), progressbar.OptionSetRenderBlankState(true), progressbar.OptionClearOnFinish())
		s.Progress = func() { _ = bar.Add(1) }
	}
	return s, data, nil
}

func (f *common) kinds() (kinds []learner.Kind, err error) {
	if len(f.Axes) == 0 || slices.Contains(f.Axes, "") {
		return nil, errors.New("--axes needs column names, separated by commas")
	}
	for _, name := range distinct(f.Aggregates) {
		kind := learner.Kind(name)
		if kind != learner.Count && f.Value == "" {
			return nil, fmt.Errorf("%s needs a column: name it with --value", name)
		}
		kinds = append(kinds, kind)
	}
	switch {
	case kinds != nil:
		return kinds, nil
	case f.Value != "":
		return []learner.Kind{learner.Count, learner.Avg}, nil
	}
	return []learner.Kind{learner.Count}, nil
}

// report prints the table, and draws the panels if a plot was asked for.
func (f *common) report(c console, t table, panels [][]panel) error {
	if err := t.write(c.out, f.Format); err != nil || f.Plot == "" {
		return err
	}
	return savePlot(f.Plot, panels)
}
