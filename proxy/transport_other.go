//go:build !linux

package proxy

import "net"

// poller exists on Linux only. Elsewhere goroutines serve every connection.
type poller struct{}

func newPoller() (*poller, error) { return &poller{}, nil }

func (*poller) adopt(*relay, net.Conn, net.Conn, func()) transport { return nil }

func (*poller) stop() {}
