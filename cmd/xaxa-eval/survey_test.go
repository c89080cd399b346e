package main

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestASurveyBeatsTheSample(t *testing.T) {
	random, text := rand.New(rand.NewPCG(1, 1)), []byte("x,y,v\n")
	for range 10_000 {
		x := random.Float64()
		text = fmt.Appendf(text, "%f,%f,%f\n", x*x, random.NormFloat64(), 1+x+random.Float64())
	}
	file := filepath.Join(t.TempDir(), "generated.csv")
	require.NoError(t, os.WriteFile(file, text, 0o600))
	for _, flags := range []string{"--axes x", "--axes x,y", "--axes x,y --metric l1", "--axes x,y --metric linf"} {
		var out bytes.Buffer
		args := append([]string{"survey", file}, strings.Fields(flags+" --value v --workloads spread --seeds 1 --curves 10 --cells 2000 --format csv")...)
		require.NoError(t, run(args, console{&out, io.Discard}))
		rows, err := csv.NewReader(&out).ReadAll()
		require.NoError(t, err)
		errors := map[string]float64{}
		for _, row := range rows[1:] {
			errors[row[0]+" "+row[2]], err = strconv.ParseFloat(strings.TrimSuffix(row[3], "%"), 64)
			require.NoError(t, err)
		}
		for _, aggregate := range []string{"count", "avg"} {
			require.Less(t, errors[aggregate+" survey"], errors[aggregate+" 1% sample"]/5, flags)
			require.Less(t, errors[aggregate+" 1% sample"], 90.0, flags)
		}
	}
}
