package sqlparse_test

import (
	"fmt"
	"log"

	"github.com/xaxa-sql/xaxa/sqlparse"
)

// A statement is parsed once, and recognized at each execution. Its result then teaches.
func Example() {
	statement, err := sqlparse.Parse(`SELECT count(*), round(avg(amount), 2) FROM crimes
		WHERE kind = 'theft' AND sqrt((x - $1)^2 + (y - $2)^2) < 0.1`)
	if err != nil {
		log.Fatal(err)
	}
	query, err := statement.Recognize([]sqlparse.Value{{Data: []byte("0.5")}, {Data: []byte("0.4")}}, sqlparse.Env{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(query.Metric, query.Center, query.Radius)

	row := []sqlparse.Value{{Data: []byte("1200")}, {Data: []byte("37.25")}}
	for _, lesson := range query.Lessons(sqlparse.Result{Rows: [][]sqlparse.Value{row}, Whole: true}) {
		fmt.Println(lesson.Source.Text(), "on", lesson.Axes.Place)
		values := lesson.Observations[0].Values
		for i, measure := range lesson.Measures {
			fmt.Printf("%s = %.2f ± %.3f\n", measure.Text, values.Numbers[i], values.Slack[i])
		}
	}
	// Output:
	// l2 [0.5 0.4] 0.1
	// crimes WHERE kind = 'theft' on x, y
	// count(*) = 1200.00 ± 0.000
	// avg(amount) = 37.25 ± 0.005
}
