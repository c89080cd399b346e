package integration

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

func TestTheServersGrammarDecidesAmongLocalStatements(t *testing.T) {
	t.Parallel()
	const (
		// PostgreSQL 18 takes this, and neither 15 nor xaxa's grammar does.
		newer  = "INSERT INTO n VALUES (1) RETURNING WITH (NEW AS z) z.x + 0;"
		script = "CREATE TEMP TABLE n (x int);" + newer + localRow
		insert = "INSERT INTO t VALUES (1)"
	)
	testbed.EachVersion(t, func(t *testing.T, db testbed.DB) {
		d := newDifferential(t, db)
		for name, sequence := range map[string]wireMessages{
			"alone":                     {wireQ(script)},
			"in a block":                {wireQ("BEGIN;" + insert), wireQ(script), wireQ("COMMIT")},
			"in a failed block":         {wireQ("BEGIN; SELECT 1/0"), wireQ("ROLLBACK;" + script)},
			"no snapshot is taken":      {wireQ("BEGIN"), wireQ("SET TRANSACTION ISOLATION LEVEL SERIALIZABLE;" + script)},
			"after unsynced writes":     wireRun(insert, wireQ(script+"; SELECT 1/0")),
			"other errors come in turn": {wireQ(insert + "; COMMIT;" + newer + localRow)},
			"a real error comes first":  {wireQ(insert + "; COMMIT;" + script + "; SELECT 'open")},
			"and aborts a block":        {wireQ("BEGIN;" + insert), wireQ(script + "; SELECT 1 ORDER BY 1 1"), wireQ("COMMIT")},
			"and undoes a batch":        wireRun(insert, wireQ(script+"; SELEC")),
		} {
			t.Run(name, func(t *testing.T) { d.compare(t, sequence) })
		}
		const faulty = "SELECT 'é'; " + localRow + "; SELECT 1 1"
		require.EqualValues(t, len([]rune(faulty)), wireLogin(t, d.proxied).query(faulty)[0].notice().Position)
	})
}
