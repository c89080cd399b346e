package replay

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
	"golang.org/x/time/rate"
)

// Progress shows how far a replay is: as a bar on a terminal, and elsewhere as a line now and then.
// Lines that are written through it appear above the bar.
type Progress struct {
	out *os.File
	bar *progressbar.ProgressBar // nil if none is shown
}

// NewProgress returns a Progress that writes to out.
func NewProgress(out *os.File) *Progress { return &Progress{out: out} }

func (p *Progress) Write(line []byte) (int, error) {
	if p.bar != nil {
		_ = p.bar.Clear() // The next step draws it again.
	}
	return p.out.Write(line)
}

// start reports whether it has put up a bar. A total of -1 is unknown.
func (p *Progress) start(title string, total int64, options ...progressbar.Option) bool {
	if p.Close(); total == 0 || !term.IsTerminal(int(p.out.Fd())) {
		return false
	}
	p.bar = progressbar.NewOptions64(total, append(options,
		progressbar.OptionSetWriter(p.out), progressbar.OptionSetDescription(title), progressbar.OptionSetWidth(30),
		progressbar.OptionShowCount(), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish(),
		progressbar.OptionSetSpinnerChangeInterval(0))...)
	return true
}

// Reading returns a reader of file that moves the bar.
func (p *Progress) Reading(file *os.File) io.Reader {
	size := int64(-1)
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
		size = info.Size()
	}
	if !p.start("Reading", size, progressbar.OptionShowBytes(true)) {
		return file
	}
	bar := p.bar
	return io.TeeReader(file, writerFunc(func(b []byte) (int, error) {
		_ = bar.Add(len(b)) // A log that is still being written outgrows the bar.
		return len(b), nil
	}))
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(b []byte) (int, error) { return f(b) }

// Running returns the function to call after each of total queries.
func (p *Progress) Running(total int) (step func()) {
	if p.start("Replaying", int64(total)) {
		return func() { _ = p.bar.Add(1) } // It cannot pass the total.
	}
	done, sometimes := 0, rate.Sometimes{Interval: 10 * time.Second}
	return func() {
		done++
		sometimes.Do(func() { fmt.Fprintf(p.out, "Replaying: %d of %d queries\n", done, total) })
	}
}

// Close removes the bar.
func (p *Progress) Close() {
	if p.bar != nil {
		_ = p.bar.Finish() // A terminal that is gone needs no tidying.
		p.bar = nil
	}
}
