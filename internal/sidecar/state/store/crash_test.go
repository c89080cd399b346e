package store

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

const writerDir = "STORE_TEST_WRITER_DIR"

// generation is a write that rewrites one long record and extends another, so half of it would show.
func generation(n int) []Change {
	return []Change{{Key: "count", Data: []byte{1}, Append: true}, {Key: "long", Data: bytes.Repeat([]byte{byte(n)}, 30_000+n%7*5000)}}
}

// TestKillDuringWrite kills a copy of this process that does nothing but write, so that the kills
// land inside transactions. It prints the number of each write that has returned.
func TestKillDuringWrite(t *testing.T) {
	if dir := os.Getenv(writerDir); dir != "" {
		f, held, _ := open(t, dir)
		for n := len(held["count"]) + 1; ; n++ {
			require.NoError(t, f.Write(generation(n)))
			fmt.Println(n)
		}
	}
	dir, random := t.TempDir(), rand.New(rand.NewPCG(4, 4))
	for range 25 {
		cmd := testbed.Command(t, os.Args[0], "-test.run=^TestKillDuringWrite$")
		cmd.Env = append(cmd.Env, writerDir+"="+dir)
		pipe, err := cmd.StdoutPipe()
		require.NoError(t, err)
		require.NoError(t, cmd.Start())
		out := bufio.NewReader(pipe)
		_, err = out.Peek(1)
		require.NoError(t, err)
		<-time.After(time.Duration(random.Int64N(int64(10 * time.Millisecond)))) // the random moment
		require.NoError(t, cmd.Process.Kill())
		printed, err := io.ReadAll(out)
		require.NoError(t, err)
		require.ErrorContains(t, cmd.Wait(), "killed")
		numbers := bytes.Fields(printed)
		returned, err := strconv.Atoi(string(numbers[len(numbers)-1]))
		require.NoError(t, err, "%s", printed)

		f, held, _ := open(t, dir)
		n := len(held["count"])
		require.Contains(t, []int{returned, returned + 1}, n)
		require.True(t, bytes.Equal(generation(n)[1].Data, held["long"]), "half of write %d", n)
		require.NoError(t, f.Close())
	}
}
