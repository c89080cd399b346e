package handover

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// Patience is how long either side waits for the other's next message. It allows for saving a full state.
	Patience = time.Minute

	// A message is its length in four bytes, which carry any sockets, and then JSON.
	headerBytes = 4
	// maxMessageBytes has room for the largest lesson.
	maxMessageBytes = 64 << 20
	// maxSockets is Linux's limit for one message.
	maxSockets = 253
	// descriptorBytes is the size of a C int.
	descriptorBytes = 4
)

// A Listener is a TCP or Unix listener.
type Listener interface {
	net.Listener
	syscall.Conn
}

// A RefusalError is the other side's answer that it will not do what was asked.
type RefusalError string

func (r RefusalError) Error() string { return string(r) }

// A Conn is a connection to another process of the same user. One goroutine at a time may use it,
// and any may interrupt or close it.
type Conn struct{ unix *net.UnixConn }

// Close ends the connection, and any wait on it.
func (c *Conn) Close() { _ = c.unix.Close() }

// Interrupt ends any wait for a message. A refusal can still be sent.
func (c *Conn) Interrupt() { _ = c.unix.CloseRead() }

// Call sends a request and returns its answer.
func (c *Conn) Call(request Message) (Message, error) {
	sendErr := c.Send(request)
	answer, err := c.Receive() // A side that has hung up may have said why.
	if _, refused := errors.AsType[RefusalError](err); sendErr != nil && !refused {
		return Message{}, sendErr
	}
	return answer, err
}

// Refuse answers with an error.
func (c *Conn) Refuse(reason error) { _ = c.Send(Message{Error: reason.Error()}) }

// Send writes a message. The sender's listeners stay open.
func (c *Conn) Send(m Message) error {
	m.PID = os.Getpid()
	body, err := json.Marshal(m)
	if err != nil {
		return err
	}
	rights, err := rightsTo(m.Sockets)
	if err != nil {
		return err
	}
	_ = c.unix.SetWriteDeadline(time.Now().Add(Patience))
	if _, _, err := c.unix.WriteMsgUnix(binary.BigEndian.AppendUint32(nil, uint32(len(body))), rights, nil); err != nil {
		return err
	}
	_, err = c.unix.Write(body)
	return err
}

// rightsTo avoids a listener's File method, after which the socket would block in both processes.
func rightsTo(sockets []Socket) ([]byte, error) {
	if len(sockets) == 0 {
		return nil, nil
	}
	var descriptors []int
	for _, socket := range sockets {
		raw, err := socket.Listener.SyscallConn()
		if err != nil {
			return nil, err
		}
		if err := raw.Control(func(fd uintptr) { descriptors = append(descriptors, int(fd)) }); err != nil {
			return nil, err
		}
	}
	return unix.UnixRights(descriptors...), nil
}

// Receive reads a message. One that holds an Error comes back as a RefusalError.
func (c *Conn) Receive() (m Message, err error) {
	_ = c.unix.SetReadDeadline(time.Now().Add(Patience))
	header, control := make([]byte, headerBytes), make([]byte, unix.CmsgSpace(maxSockets*descriptorBytes))
	n, controlBytes, _, _, err := c.unix.ReadMsgUnix(header, control)
	if err != nil {
		return m, err
	}
	files := filesIn(control[:controlBytes])
	for _, file := range files {
		defer file.Close()
	}
	if _, err := io.ReadFull(c.unix, header[n:]); err != nil {
		return m, err
	}
	length := binary.BigEndian.Uint32(header)
	if length > maxMessageBytes {
		return m, fmt.Errorf("a message claims %d bytes: the other side is no xaxa", length)
	}
	body := make([]byte, length)
	if _, err := io.ReadFull(c.unix, body); err != nil {
		return m, err
	}
	if err := json.Unmarshal(body, &m); err != nil {
		return m, err
	}
	if m.Error != "" {
		return m, RefusalError(m.Error)
	}
	return m, attach(m.Sockets, files)
}

func filesIn(control []byte) (files []*os.File) {
	messages, _ := unix.ParseSocketControlMessage(control) // attach notices what is missing.
	for _, message := range messages {
		descriptors, _ := unix.ParseUnixRights(&message)
		for _, fd := range descriptors {
			files = append(files, os.NewFile(uintptr(fd), "listener"))
		}
	}
	return files
}

// attach gives each socket a listener on a copy of its file.
func attach(sockets []Socket, files []*os.File) error {
	if len(files) != len(sockets) {
		return fmt.Errorf("%d of %d sockets arrived; raise ulimit -n", len(files), len(sockets))
	}
	for i, file := range files {
		listener, err := net.FileListener(file)
		if err != nil {
			for _, socket := range sockets[:i] {
				_ = socket.Listener.Close()
			}
			return err
		}
		sockets[i].Listener, _ = listener.(Listener) // Both kinds are one.
	}
	return nil
}
