package ingest

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/sqlparse"
)

func TestAFloodRunsOutOfRoomBeforeAnAnalystDoes(t *testing.T) {
	s := newTestIngester(t)
	stall := make(chan struct{})
	defer close(stall)
	s.observations.add("", true, task{run: func() { <-stall }})
	flooder, flood := s.connect(), counted(1)
	flood.SQL = []byte("SELECT count(*) FROM t WHERE a")
	for flooder.HasRoom() {
		flooder.Completed(flood)
		require.Zero(t, flooder.dropped, "Add must take what HasRoom lets through")
	}
	assert.True(t, s.connect().HasRoom())

	flooder.SetLastQuery("scope", new(sqlparse.Query))
	flooder.Shed()
	assert.Nil(t, flooder.LastQuery("scope"))
}
