package spellings

import (
	"math/rand/v2"
	"slices"
	"strings"
	"sync"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
)

// phrase is a token, or a pair of parentheses with the name before it and all between.
type phrase struct {
	start, end int
	isOperand  bool
}

func phrasesOf(sql string) (phrases []phrase) {
	var open []int
	var previous sqlscan.Token
	scanner := sqlscan.New([]byte(sql), sqlscan.Dialect{})
	for token := scanner.Next(); token.Kind != sqlscan.End; previous, token = token, scanner.Next() {
		switch {
		case token.Is("(") && previous.Kind == sqlscan.Word && previous.End() == token.Start:
			open = append(open, previous.Start)
		case token.Is("("):
			open = append(open, token.Start)
		case token.Is(")") && len(open) > 0:
			phrases, open = append(phrases, phrase{open[len(open)-1], token.End(), true}), open[:len(open)-1]
		case !token.Is(","):
			isKeyword := token.Kind == sqlscan.Word && token.Text[0] < 'a'
			phrases = append(phrases, phrase{token.Start, token.End(), token.Kind != sqlscan.Symbol && !isKeyword})
		}
	}
	return phrases
}

// donors holds the phrases of all cases: operands under true, and the others under false.
var donors = sync.OnceValue(func() map[bool][]string {
	texts := map[bool][]string{true: {"NULL", "0", "-1", "1e308", "$1", "''", "now()"}}
	var all []string
	for _, c := range Recognized() {
		all = append(all, c.SQL(Here, c.Radius))
	}
	for _, miss := range Refused() {
		all = append(all, miss.SQL)
	}
	for _, sql := range all {
		for _, p := range phrasesOf(sql) {
			texts[p.isOperand] = append(texts[p.isOperand], sql[p.start:p.end])
		}
	}
	for kind, list := range texts {
		slices.Sort(list)
		texts[kind] = slices.Compact(list)
	}
	return texts
})

// Mutate replaces up to three phrases of sql with others, from itself or from any case. The result
// is far more often valid SQL than one made by changing bytes. A seed of 0 changes nothing.
func Mutate(sql string, seed uint64) string {
	random := rand.New(rand.NewPCG(seed, 0))
	for range seed % 4 {
		phrases := phrasesOf(sql)
		if len(phrases) == 0 {
			break
		}
		target, own := phrases[random.IntN(len(phrases))], phrases[random.IntN(len(phrases))]
		choices := donors()[target.isOperand]
		donor := choices[random.IntN(len(choices))]
		if own.isOperand == target.isOperand && random.IntN(2) == 0 {
			donor = sql[own.start:own.end]
		}
		sql = strings.Join([]string{sql[:target.start], donor, sql[target.end:]}, " ")
	}
	return sql
}
