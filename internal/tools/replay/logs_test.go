package replay

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/tools/replay/history"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

func TestLogsAsCollectorsKeepThem(t *testing.T) {
	refused := map[string]string{"unknown.log": "neither SQL nor a PostgreSQL log", "pg-stat-statements.csv": "$1 in place of the values"}
	paths, err := filepath.Glob("testdata/[a-z]*")
	require.NoError(t, err)
	require.Len(t, paths, 15)
	for _, path := range paths {
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		var problems, summary strings.Builder
		report := NewReport(&problems, false)
		plan, err := NewPlan(Selection{Users: []string{"analyst"}, Databases: []string{"city"}, Limit: 10}, sqlparse.Env{}, report)
		require.NoError(t, err)
		plan.Read(path, strings.NewReader(string(text)), history.Options{})
		plan.DryRun()
		report.Print(&summary)
		require.Empty(t, problems.String(), path)
		if cause := refused[filepath.Base(path)]; cause != "" {
			require.ErrorContains(t, report.Err(), cause)
			continue
		}
		require.NoError(t, report.Err(), path)
		require.Contains(t, summary.String(), "Would run 3 queries of 3 templates", path)
		require.Regexp(t, `SELECT avg\(v\) .* AND kind = 'deli'\n`, summary.String(), path)
	}
}

func TestIncompleteStatementsAreCountedByCause(t *testing.T) {
	const header = "Apr 20 14:08:27 db1 postgres[9]: "
	lines, said := dryRun(t, Selection{Limit: 10}, header+"[1-1] LOG:  statement: "+circle("1")+"\n"+
		header+"[2-1] LOG:  statement: "+circle("2")+"\n"+header+"[2-3] #011AND v > 0\n"+header+"[3-1] LOG:  statement: "+circle("3")+";\n")
	require.Equal(t, []int{1, 4}, lines)
	require.Contains(t, said, "file:2: the statement may be incomplete: a syslog chunk of it is missing\n")
	require.Contains(t, said, " 1  may be incomplete: a syslog chunk of it is missing\n")
}
