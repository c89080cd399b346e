package answer

import (
	"context"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestExplanationsPastTheLimitWaitAndThenFail(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := New(Config{MaxExplanations: 1})
		nothing := func() error { return nil }
		require.NoError(t, s.inTurn(t.Context(), func() error {
			assert.Equal(t, "54000", SQLState(s.inTurn(t.Context(), nothing)))
			gone, cancel := context.WithCancel(t.Context())
			cancel()
			assert.ErrorIs(t, s.inTurn(gone, nothing), context.Canceled)
			return nil
		}))
		require.NoError(t, s.inTurn(t.Context(), nothing))
	})
}

func TestLadders(t *testing.T) {
	assert.InDeltaSlice(t, []float64{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12}, ladder(10, 12), 1e-9)
	assert.Len(t, ladder(1, 1e30), 2*ladderSteps)
	assert.Equal(t, []float64{0.5 * day, 1.5 * day, 2.5 * day, 3.5 * day, 4 * day}, dayLadder(2.5*day, 4*day))
	assert.Equal(t, []float64{3 * day, 5 * day, 7 * day, 9 * day, 11 * day}, dayLadder(11*day, 0)[1:])
	assert.LessOrEqual(t, len(dayLadder(day, 1e30)), 2*ladderSteps)
}
