// Package integration tests xaxa from outside: the real binary, real PostgreSQL servers and real
// clients. Run it with make test, which installs them.
package integration

import (
	"testing"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m) }
