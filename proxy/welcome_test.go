package proxy

import (
	"net"
	"testing"

	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAServerThatDoesNotReportItsRoleIsAsked(t *testing.T) {
	near, far := net.Pipe()
	server := newPeer(t.Context(), near)
	defer server.close()
	go func() {
		backend := pgproto3.NewBackend(far, far)
		backend.Send(&pgproto3.ParameterStatus{Name: "server_version", Value: "13.9"})
		backend.Send(&pgproto3.ReadyForQuery{TxStatus: idle})
		assert.NoError(t, backend.Flush())
		question, _ := backend.Receive()
		assert.Equal(t, &pgproto3.Query{String: roleQuestion}, question)
		backend.Send(&pgproto3.DataRow{Values: [][]byte{[]byte("t"), []byte("on")}})
		backend.Send(&pgproto3.ReadyForQuery{TxStatus: idle})
		_ = backend.Flush()
	}()
	var w welcome
	require.NoError(t, w.read(server, nil))
	held := len(w.held)
	found, err := w.identify(server)
	require.NoError(t, err)
	assert.True(t, found.standby)
	assert.Len(t, w.held, held, "the client sees nothing of the question")
}
