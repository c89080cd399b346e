package fault

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

//go:noinline
func failWith(answer int) { panic(answer) }

func TestLogNamesThePlaceAndNoValue(t *testing.T) {
	var log strings.Builder
	func() {
		defer func() { Log(slog.New(slog.NewTextHandler(&log, nil)), "failed", recover()) }()
		failWith(0x5ec2e7)
	}()
	assert.Regexp(t, `cause=int stack="\S+\.failWith:\d+ < `, log.String())
	assert.NotRegexp(t, `5ec2e7|6210279`, log.String())
}
