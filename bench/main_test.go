// Package bench holds the long benchmarks. docs/performance.md says how to run and read them.
package bench

import (
	"testing"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m) }
