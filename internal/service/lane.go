package service

import "sync"

// The bounds of a lane.
const (
	maxTasks     = 1 << 14
	maxTaskBytes = 32 << 20
)

type task struct {
	run  func()
	size int
	done chan struct{}
}

// lane is a bounded queue whose tasks one goroutine runs in order.
type lane struct {
	tasks    chan task
	finished chan struct{}

	mu     sync.Mutex
	bytes  int
	last   chan struct{}
	closed bool
}

func newLane() *lane {
	l := &lane{tasks: make(chan task, maxTasks), finished: make(chan struct{})}
	go func() {
		defer close(l.finished)
		for t := range l.tasks {
			t.run()
			l.mu.Lock()
			l.bytes -= t.size
			l.mu.Unlock()
			close(t.done)
		}
	}()
	return l
}

// add never blocks. It returns a channel that is closed once run has, or nil if the lane is full.
func (l *lane) add(size int, run func()) <-chan struct{} {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed || len(l.tasks) == maxTasks || l.bytes+size > maxTaskBytes {
		return nil
	}
	l.bytes += size
	l.last = make(chan struct{})
	l.tasks <- task{run, size, l.last}
	return l.last
}

// newest returns the channel of the task that was added last, if any was.
func (l *lane) newest() <-chan struct{} {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.last
}

// close runs the tasks that are waiting, and takes no more.
func (l *lane) close() {
	l.mu.Lock()
	if !l.closed {
		l.closed = true
		close(l.tasks)
	}
	l.mu.Unlock()
	<-l.finished
}
