package proxy

import (
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// busyWaitMillis is how long a loop that has just had work waits without telling Go's scheduler.
const busyWaitMillis = 20

// poller serves sockets from a few epoll loops. A query then costs two waits, two reads and two
// writes, and wakes no goroutine, where net.Conn adds a failed read and a trip through the scheduler.
type poller struct {
	loops []*loop
	turn  atomic.Uint64
	once  sync.Once
	// adopting lets one connection at a time have its descriptors twice.
	adopting sync.Mutex
}

// loop is one epoll instance, and the goroutine that waits on it.
type loop struct {
	epoll, alarm int // alarm is an eventfd that stops the loop
	// keepsThread allows waits during which the loop keeps its share of GOMAXPROCS.
	keepsThread bool

	mu      sync.Mutex
	links   map[int32]*link
	lastID  int32
	stopped bool
}

func newPoller() (*poller, error) {
	p := &poller{}
	threads := runtime.GOMAXPROCS(0)
	for range max(1, threads/2) {
		l, err := newLoop(threads > 1)
		if err != nil {
			p.stop()
			return nil, fmt.Errorf("start epoll: %w", err)
		}
		p.loops = append(p.loops, l)
		go l.run()
	}
	return p, nil
}

func newLoop(keepsThread bool) (l *loop, err error) {
	l = &loop{keepsThread: keepsThread, links: map[int32]*link{}}
	if l.epoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC); err != nil {
		return nil, err
	}
	if l.alarm, err = unix.Eventfd(0, unix.EFD_CLOEXEC); err == nil {
		if err = unix.EpollCtl(l.epoll, unix.EPOLL_CTL_ADD, l.alarm, &unix.EpollEvent{Events: unix.EPOLLIN}); err == nil {
			return l, nil
		}
		_ = unix.Close(l.alarm)
	}
	_ = unix.Close(l.epoll)
	return nil, err
}

// stop closes every link and ends the loops.
func (p *poller) stop() {
	if p == nil {
		return
	}
	p.once.Do(func() {
		for _, l := range p.loops {
			_, _ = unix.Write(l.alarm, []byte{1, 0, 0, 0, 0, 0, 0, 0})
		}
	})
}

// add gives a link an id, which is never 0. Events carry ids because descriptors are reused at once.
func (l *loop) add(k *link) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.lastID++; l.lastID == 0 || l.links[l.lastID] != nil; {
		l.lastID++
	}
	if !l.stopped {
		k.id, l.links[l.lastID] = l.lastID, k
	}
	return !l.stopped
}

func (l *loop) remove(k *link) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.links, k.id)
}

func (l *loop) run() {
	defer l.shut()
	events := make([]unix.EpollEvent, 128)
	buf := make([]byte, readSize)
	for busy := false; ; {
		n := l.wait(events, busy)
		busy = n > 0 && l.keepsThread
		for _, event := range events[:n] {
			if event.Fd == 0 {
				return
			}
			l.mu.Lock()
			k := l.links[event.Fd]
			l.mu.Unlock()
			if k != nil {
				k.handle(side(event.Pad), event.Events, buf)
			}
		}
	}
}

// wait returns the number of events. While traffic flows it makes a raw system call, which spares
// handing the thread's work to another and taking it back for each message. The runtime can still
// stop the loop, by the signal that it preempts with, or else when the short wait is over.
func (l *loop) wait(events []unix.EpollEvent, busy bool) int {
	if busy {
		n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(l.epoll),
			uintptr(unsafe.Pointer(&events[0])), uintptr(len(events)), busyWaitMillis, 0, 0) //nolint:gosec // As unix.EpollWait does.
		if errno != 0 {
			return 0
		}
		return int(n) //nolint:gosec // At most len(events).
	}
	n, _ := unix.EpollWait(l.epoll, events, -1)
	return max(n, 0)
}

func (l *loop) shut() {
	l.mu.Lock()
	links := l.links
	l.links, l.stopped = nil, true
	l.mu.Unlock()
	for _, k := range links {
		k.close()
	}
	_ = unix.Close(l.alarm)
	_ = unix.Close(l.epoll)
}
