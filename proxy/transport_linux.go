package proxy

import (
	"errors"
	"io"
	"net"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

type side int32

const (
	clientSide side = iota
	serverSide
)

// link is the transport of one relay on a loop. No call of it blocks, so any goroutine may drive it.
// Its fields are guarded by the relay's lock.
type link struct {
	relay *relay
	loop  *loop
	id    int32
	done  func()

	fds        [2]int
	ciphers    [2]*cipher // nil for a plain socket
	interest   [2]uint32  // what epoll has been asked for; 0 if the socket is not registered
	started    bool
	halfClosed bool
}

// adopt takes over two sockets, and closes the net.Conns. It returns nil if it cannot.
func (p *poller) adopt(r *relay, client, server net.Conn, done func()) transport {
	if p == nil {
		return nil
	}
	p.adopting.Lock()
	defer p.adopting.Unlock()
	k := &link{relay: r, loop: p.loops[p.turn.Add(1)%uint64(len(p.loops))], done: done}
	var ciphers [2]*cipher
	client, ciphers[clientSide] = unwrap(client)
	server, ciphers[serverSide] = unwrap(server)
	k.fds = [2]int{duplicate(client), duplicate(server)}
	if k.fds[clientSide] < 0 || k.fds[serverSide] < 0 || !k.loop.add(k) {
		k.closeSockets()
		return nil
	}
	for _, c := range ciphers {
		if c != nil {
			c.carrier.detached = true
		}
	}
	r.mu.Lock()
	k.ciphers = ciphers
	r.mu.Unlock()
	_ = client.Close()
	_ = server.Close()
	return k
}

// duplicate returns a descriptor for a plain socket that Go's own poller does not watch, or -1.
func duplicate(conn net.Conn) int {
	fd := -1
	if socket, ok := conn.(syscall.Conn); ok {
		if raw, err := socket.SyscallConn(); err == nil {
			_ = raw.Control(func(original uintptr) {
				if copied, err := unix.FcntlInt(original, unix.F_DUPFD_CLOEXEC, 0); err == nil {
					fd = copied
				}
			})
		}
	}
	return fd
}

func (k *link) closeSockets() {
	for s, fd := range k.fds {
		if fd >= 0 {
			k.watch(side(s), 0) //nolint:gosec // 0 or 1.
			_ = unix.Close(fd)
		}
	}
}

// start also takes what TLS had read ahead during the login.
func (k *link) start() {
	k.started = true
	if k.ciphers[clientSide] != nil {
		k.fromClient(nil)
	}
	if k.ciphers[serverSide] != nil && !k.relay.closed {
		k.fromServer(nil)
	}
}

func (k *link) flush() {
	k.relay.mu.Lock()
	defer k.relay.mu.Unlock()
	k.sync()
}

func (k *link) close() {
	k.relay.mu.Lock()
	defer k.relay.mu.Unlock()
	k.closeLocked()
}

func (k *link) closeLocked() {
	if k.relay.release() {
		k.endTLS(clientSide)
		k.endTLS(serverSide)
		k.closeSockets()
		k.loop.remove(k)
		k.done()
	}
}

// handle serves one event. It reads once, so that no connection can keep the loop from the others.
func (k *link) handle(s side, events uint32, buf []byte) {
	r := k.relay
	defer func() {
		if cause := recover(); cause != nil {
			r.guard(k, func() { panic(cause) })
		}
	}()
	r.mu.Lock()
	defer r.mu.Unlock()
	broken := events&(unix.EPOLLERR|unix.EPOLLHUP) != 0
	switch {
	case r.closed:
	case events&unix.EPOLLIN == 0 && !broken:
	case s == clientSide && r.wantsClient():
		k.readClient(buf)
	case s == clientSide && broken:
		k.closeLocked()
	case s == serverSide && r.wantsServer():
		k.readServer(buf)
	}
	k.sync()
}

func (k *link) readClient(buf []byte) {
	switch n, errno := transfer(unix.SYS_RECVFROM, k.fds[clientSide], buf, 0); {
	case n > 0:
		k.fromClient(buf[:n])
	case errno == 0:
		k.relay.client.eof = true
	case errno != unix.EAGAIN:
		k.closeLocked()
	}
}

func (k *link) readServer(buf []byte) {
	switch n, errno := transfer(unix.SYS_RECVFROM, k.fds[serverSide], buf, 0); {
	case n > 0:
		k.fromServer(buf[:n])
	case errno != unix.EAGAIN:
		k.relay.serverEnded()
	}
}

func (k *link) fromClient(received []byte) {
	switch err := k.open(clientSide, received, k.relay.fromClient); {
	case errors.Is(err, io.EOF):
		k.relay.client.eof = true
	case err != nil:
		k.closeLocked()
	}
}

func (k *link) fromServer(received []byte) {
	if k.open(serverSide, received, k.relay.fromServer) != nil {
		k.relay.serverEnded()
	}
}

func (k *link) open(s side, received []byte, feed func([]byte)) error {
	if c := k.ciphers[s]; c != nil {
		return c.open(received, feed)
	}
	feed(received)
	return nil
}

// endTLS sends the closing alert, if there is TLS and the socket has room.
func (k *link) endTLS(s side) {
	if c := k.ciphers[s]; c != nil {
		if c.conn.CloseWrite() == nil && len(c.carrier.out) > 0 {
			_, _ = transfer(unix.SYS_SENDTO, k.fds[s], c.carrier.out, unix.MSG_NOSIGNAL)
		}
		c.sent(len(c.carrier.out))
	}
}

// sync writes what the sockets will take, and tells epoll what the relay now waits for.
func (k *link) sync() {
	r := k.relay
	if r.closed || !k.started {
		return
	}
	if !k.write(serverSide, &r.toServer) {
		// The server's last words are still to be read, and then its EOF ends the relay.
		r.toServer.drop(len(r.toServer))
	}
	if !k.write(clientSide, &r.toClient) || r.finished() {
		k.closeLocked()
		return
	}
	if !k.halfClosed && r.clientDone() {
		k.halfClosed = true
		k.endTLS(serverSide)
		_ = unix.Shutdown(k.fds[serverSide], unix.SHUT_WR)
	}
	// A client is always watched for a reset. A server is not, as its data must be delivered first.
	if !k.watch(clientSide, unix.EPOLLERR|k.wants(clientSide, r.wantsClient(), r.toClient)) ||
		!k.watch(serverSide, k.wants(serverSide, r.wantsServer(), r.toServer)) {
		k.closeLocked()
	}
}

func (k *link) wants(s side, read bool, unwritten buffer) (events uint32) {
	if read {
		events |= unix.EPOLLIN
	}
	if c := k.ciphers[s]; len(unwritten) > 0 || c != nil && len(c.carrier.out) > 0 {
		events |= unix.EPOLLOUT
	}
	return events
}

func (k *link) watch(s side, events uint32) bool {
	operation := unix.EPOLL_CTL_MOD
	switch {
	case events == k.interest[s]:
		return true
	case events == 0:
		operation = unix.EPOLL_CTL_DEL
	case k.interest[s] == 0:
		operation = unix.EPOLL_CTL_ADD
	}
	k.interest[s] = events
	return unix.EpollCtl(k.loop.epoll, operation, k.fds[s], &unix.EpollEvent{Events: events, Fd: k.id, Pad: int32(s)}) == nil
}

// write sends as much of out as the socket takes. It is false if the peer is gone.
func (k *link) write(s side, out *buffer) bool {
	due, c := []byte(*out), k.ciphers[s]
	if c != nil {
		var err error
		if due, err = c.seal(due); err != nil {
			return false
		}
	}
	if len(due) == 0 {
		return true
	}
	n, errno := transfer(unix.SYS_SENDTO, k.fds[s], due, unix.MSG_NOSIGNAL)
	alive := errno == 0 || errno == unix.EAGAIN
	if c != nil && !alive {
		c.sent(len(due))
	} else if c != nil {
		n = c.sent(n)
	}
	if n > 0 {
		out.drop(n)
		if k.relay.local.running {
			k.relay.wake()
		}
	}
	return alive
}

// transfer is recv or send on a socket that never blocks, so Go's scheduler need not know.
func transfer(call uintptr, fd int, p []byte, flags uintptr) (int, unix.Errno) {
	for {
		n, _, errno := unix.RawSyscall6(call, uintptr(fd), uintptr(unsafe.Pointer(&p[0])), uintptr(len(p)), flags, 0, 0) //nolint:gosec // As unix.Read does.
		if errno == 0 {
			return int(n), 0 //nolint:gosec // At most len(p).
		}
		if errno != unix.EINTR {
			return 0, errno
		}
	}
}
