//go:build unix

package descriptors

import (
	"math"
	"syscall"
)

// Limit returns ulimit -n as it is now: an operator may change it while the process runs.
func Limit() int {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return math.MaxInt32
	}
	return int(min(limit.Cur, math.MaxInt32))
}
