package ingest

import "sync"

// The bounds of a lane. Its second half is kept for senders that have little waiting.
const (
	maxTasks     = 1 << 14
	maxTaskBytes = 32 << 20
)

type task struct {
	run  func()
	size int
}

// flow holds the tasks of one key. The first may be running.
type flow struct {
	key   string
	tasks []task
}

// lane is a bounded queue that one goroutine works off. Tasks with one key run in order, and keys
// take turns, so that one scope's flood does not delay another's models.
type lane struct {
	finished chan struct{}

	mu           sync.Mutex
	changed      sync.Cond
	flows        map[string]*flow
	turns        []*flow
	count, bytes int
	closed       bool
}

func newLane() *lane {
	l := &lane{finished: make(chan struct{}), flows: map[string]*flow{}}
	l.changed.L = &l.mu
	go l.work()
	return l
}

func (l *lane) work() {
	defer close(l.finished)
	l.mu.Lock()
	defer l.mu.Unlock()
	for len(l.turns) > 0 || !l.closed {
		if len(l.turns) == 0 {
			l.changed.Wait()
			continue
		}
		f := l.turns[0]
		t := f.tasks[0]
		l.mu.Unlock()
		t.run()
		l.mu.Lock()
		l.count, l.bytes = l.count-1, l.bytes-t.size
		f.tasks[0], l.turns[0] = task{}, nil
		if f.tasks, l.turns = f.tasks[1:], l.turns[1:]; len(f.tasks) > 0 {
			l.turns = append(l.turns, f)
		} else {
			delete(l.flows, f.key)
		}
	}
}

// add never blocks. It is false if there is no room; a modest sender gets twice as much.
func (l *lane) add(key string, modest bool, t task) bool {
	share := 2
	if modest {
		share = 1
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed || l.count >= maxTasks/share || l.bytes+t.size > maxTaskBytes/share {
		return false
	}
	f := l.flows[key]
	if f == nil {
		f = &flow{key: key}
		l.flows[key], l.turns = f, append(l.turns, f)
		l.changed.Signal()
	}
	l.push(f, t)
	return true
}

func (l *lane) push(f *flow, t task) {
	f.tasks = append(f.tasks, t)
	l.count, l.bytes = l.count+1, l.bytes+t.size
}

// after returns a channel that is closed once the key's present tasks have run. It is nil if there
// are none, or more than most.
func (l *lane) after(key string, most int) <-chan struct{} {
	l.mu.Lock()
	defer l.mu.Unlock()
	f := l.flows[key]
	if f == nil || len(f.tasks) > most {
		return nil
	}
	done := make(chan struct{})
	l.push(f, task{run: func() { close(done) }})
	return done
}

// close runs the tasks that are waiting, and takes no more.
func (l *lane) close() {
	l.mu.Lock()
	l.closed = true
	l.changed.Signal()
	l.mu.Unlock()
	<-l.finished
}
