package sidecar

import (
	"log/slog"
	"net"
	"os"
)

// notifyManager tells systemd of a change, as sd_notify(3) does. Without systemd it does nothing.
func notifyManager(change string, log *slog.Logger) {
	path := os.Getenv("NOTIFY_SOCKET")
	if path == "" {
		return
	}
	conn, err := net.DialUnix("unixgram", nil, &net.UnixAddr{Net: "unixgram", Name: path})
	if err == nil {
		defer conn.Close()
		_, err = conn.Write([]byte(change))
	}
	if err != nil {
		log.Warn("cannot notify systemd", "cause", err)
	}
}
