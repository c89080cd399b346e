package eval

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"
)

const clean = "time,name,x,late\n2001-01-01T00:00:00,a,-1.5,1\n2001-01-01T00:01:00,\"b, c\",2.5,\n2001-01-02T00:00:00,d,1000.5,0\n"

func read(t *testing.T, text string, decimalComma bool) (*Data, error) {
	path := filepath.Join(t.TempDir(), "rows.csv")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return ReadCSV(path, Columns{Axes: []string{"time", "x"}, Value: "late", DecimalComma: decimalComma})
}

func gzipped(t *testing.T, text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err := w.Write([]byte(text))
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return packed.String()
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	want, err := read(t, clean, false)
	require.NoError(t, err)
	assert.Equal(t, []float64{978307200, -1.5}, want.Low)
	assert.Equal(t, []float64{86400, 1002}, want.Span)
	assert.Equal(t, []totals{{1, 1, 1, 1, 1}, {Rows: 1}, {1, 1, 0, 0, 0}}, want.totals)

	change := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(change(",", "\t", "\n", "\r\n"))
	require.NoError(t, err)
	for name, text := range map[string]string{
		"gzip":                gzipped(t, clean),
		"byte-order mark":     "\ufeff" + clean,
		"UTF-16 with tabs":    utf16,
		"carriage returns":    change("\n", "\r"),
		"semicolons":          "sep=;\n" + change(",", ";", ".", ","),
		"title and blanks":    "Late flights, 2001\n\n" + clean + ",,,\n\n",
		"spaces and capitals": change(",", ", ", "time", "Time"),
		"trailing commas":     change("\n", ",\n"),
		"PostgreSQL's":        change("T", " ", ":00,", ":00+00,", ",1\n", ",t\n", ",\n", ",\\N\n", ",0\n", ",f\n"),
	} {
		got, err := read(t, text, false)
		require.NoError(t, err, name)
		assert.Equal(t, want, got, name)
	}
	got, err := read(t, change(",", ";", "1000.5", "1.000,5", ".", ","), true)
	require.NoError(t, err)
	assert.Equal(t, want, got)

	got, err = read(t, clean+"2001-01-03,e,NULL,1\n", false)
	require.NoError(t, err)
	assert.Equal(t, []int{3, 1}, []int{got.Rows(), got.Skipped})
}

func TestDatesAsSpreadsheetsSpellThem(t *testing.T) {
	times := []time.Time{time.Date(2001, 2, 3, 0, 5, 0, 0, time.UTC), time.Date(2001, 2, 2, 13, 0, 0, 0, time.UTC), time.Date(2001, 2, 13, 9, 0, 0, 0, time.UTC)}
	spelled := func(layout string) *Data {
		text := "name;time;x;late\n"
		for i, at := range times {
			text += fmt.Sprintf("Total;%s;%d,5;1\n", at.Format(layout), i)
		}
		data, err := read(t, text, false)
		require.NoError(t, err, layout)
		return data
	}
	want := spelled(time.RFC3339)
	for _, layout := range []string{
		"1/2/2006 15:04", "02/01/2006 15:04:05", "1/2/06 3:04 PM", "02.01.2006 15:04", "2-Jan-06 15:04", "02-01-2006 15:04",
		"January 2, 2006, 3:04:05\u202fpm", "2006/1/2 15:04",
	} {
		assert.Equal(t, want, spelled(layout), layout)
	}
}

func TestErrorsNameTheCause(t *testing.T) {
	packed := gzipped(t, clean)
	for want, text := range map[string]string{
		"the file is empty": "",
		`no column is named "x": line 1 has ["time" "y" "late"]`: "time,y,late\n1,2,3\n",
		`two columns are named "x"`:                              "time,x,x,late\n1,2,3,4\n",
		"no row has a value for each of time, x":                 "time,x,late\n",
		"line 5: the header has 4 fields and this row 2":         clean + "2001-01-03,e\n",
		"line 5: the header has 4 fields and this row 5":         clean + "2001-01-03,e,1,5,1\n",
		`line 5: column time: "01/02/2001" may have the day or`:  clean + "01/02/2001,e,1,1\n",
		`line 5: column x: "1,234" has a comma`:                  clean + "2001-01-03,e,\"1,234\",1\n",
		`line 5: column x: "Infinity" is past`:                   clean + "2001-01-03,e,Infinity,1\n",
		`line 3: column x: "1.234" is unclear`:                   "time;x;late\n1;1,5;1\n2;1.234;1\n",
		"line 5: a quote is never closed":                        clean + "2001-01-03,e,1,\"1\n2001-01-04,f,1,1\n",
		`line 5 is a "Total" row`:                                clean + "Total,,1001.5,1\n",
		`line 5 is a "Grand total" row`:                          clean + ",Grand total,1001.5,1\n",
		`line 3 is a "TOTAL:" row`:                               "name,time,x,late\na,1,2,3\nTOTAL:,1,2,3\n",
		`line 3: column time: "1/13/2001" has day and month`:     "time,x,late\n13/1/2001,1,1\n1/13/2001,1,1\n",
		"is damaged": packed[:len(packed)-12],
	} {
		_, err := read(t, text, false)
		assert.ErrorContains(t, err, want)
	}
}
