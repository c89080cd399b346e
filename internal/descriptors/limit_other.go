//go:build !unix

package descriptors

import "math"

// Limit is as good as none on a system without ulimit.
func Limit() int { return math.MaxInt32 }
