package sqlparse_test

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestDocumentedForms(t *testing.T) {
	page, err := os.ReadFile("../docs/queries.md")
	require.NoError(t, err)
	statement := regexp.MustCompile(`^(SELECT|WITH|DECLARE|DELETE) `)
	whole := func(example string) string {
		if example = strings.Trim(example, "`"); statement.MatchString(example) {
			return example
		}
		return from + example
	}
	var section string
	checked := map[string]int{}
	for line := range strings.Lines(string(page)) {
		if title, ok := strings.CutPrefix(line, "## "); ok {
			section = strings.TrimSpace(title)
		}
		cells := strings.Split(strings.Trim(line, "| \n"), " | ")
		if !strings.HasSuffix(section, " forms") || len(cells) != 3 || cells[2][0] != '`' {
			continue
		}
		checked[section]++
		if last := strings.Trim(cells[2], "`"); section == "Recognized forms" {
			require.Equal(t, last, string(mustRecognize(t, whole(cells[1]), utc).Metric), line)
		} else {
			refusal := mustRefuse(t, whole(cells[0]), utc)
			require.Contains(t, refusal.Reason, cells[1])
			require.Equal(t, last, refusal.Code, line)
		}
	}
	require.Greater(t, min(checked["Recognized forms"], checked["Refused forms"]), 25)
}
