package sidecar

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// Mebibytes is an amount of memory. As in PostgreSQL, each unit is 1,024 of the one before.
type Mebibytes int64

// maxMebibytes is an exbibyte, so that the bytes fit in an int64.
const maxMebibytes = 1 << 40

var sizeText = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)\s*(?:([kmgt])i?b?|(b))$`)

// UnmarshalText reads a number of MiB, or a size such as 512MB or 1.5Gi.
func (m *Mebibytes) UnmarshalText(text []byte) error {
	plain := strings.ToLower(strings.TrimSpace(string(text)))
	whole, err := strconv.ParseInt(plain, 0, 64)
	size := float64(whole)
	if err != nil {
		parts := sizeText.FindStringSubmatch(plain)
		if parts == nil {
			return fmt.Errorf("%q is not a size such as 512MB or 1GB", text)
		}
		count, _ := strconv.ParseFloat(parts[1], 64) // At worst it is infinite.
		size = count * math.Pow(1024, float64(strings.Index("bkmgt", parts[2]+parts[3])-len("bk")))
		if size < 1 {
			return fmt.Errorf("%q is under the least size, 1MB", text)
		}
	}
	if size > maxMebibytes {
		return fmt.Errorf("%q is more memory than any machine has", text)
	}
	*m = Mebibytes(size)
	return nil
}

// Share is a fraction.
type Share float64

// UnmarshalText reads 0.25 or 25%.
func (s *Share) UnmarshalText(text []byte) error {
	number, percent := strings.CutSuffix(strings.TrimSpace(string(text)), "%")
	share, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if err != nil {
		return fmt.Errorf("%q is not a share such as 0.25 or 25%%", text)
	}
	if percent {
		share /= 100
	}
	*s = Share(share)
	return nil
}
