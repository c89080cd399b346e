package proxy

import (
	"encoding/binary"
	"net"
	"regexp"
	"slices"
	"unicode/utf8"
)

const (
	applicationName = "application_name"
	// maxApplicationName is how many bytes of the name the server keeps.
	maxApplicationName = 63
	// escapedByte is the room that the server gives a byte outside printable ASCII, as \xNN.
	escapedByte = 4
)

// In the startup parameter options, a backslash makes the next character part of the word.
var (
	nameOption = regexp.MustCompile(`(?i)(?:^|\s)(?:-c\s*|--)application[_-]name=((?:\\.|\S)*)`)
	escaped    = regexp.MustCompile(`\\(.)`)
)

// isUnix reports whether the client came by a Unix socket.
func (l *login) isUnix() bool {
	_, ok := l.socket.conn.LocalAddr().(*net.UnixAddr)
	return ok
}

// clientAddress names a client on a Unix socket as the server's log does.
func (l *login) clientAddress() string {
	if l.isUnix() {
		return "[local]"
	}
	return l.socket.conn.RemoteAddr().String()
}

// withClientAddress returns a startup packet whose application_name ends with the address, as in
// "psql - 192.0.2.7:51234". A long name is shortened, so that the server does not cut the address off.
func withClientAddress(packet []byte, address string) []byte {
	parameters, _ := startupParameters(packet)
	if !slices.Equal(encodeStartup(packet, parameters), packet) {
		return packet // It is malformed, and the server will say so.
	}
	label, suffix := address, " - "+address
	if name := shortened(nameOfApplication(parameters), maxApplicationName-len(suffix)); name != "" {
		label = name + suffix
	}
	parameters = slices.DeleteFunc(parameters, func(p Parameter) bool { return p.Name == applicationName })
	return encodeStartup(packet, append(parameters, Parameter{applicationName, label}))
}

// nameOfApplication follows the server's precedence: the parameter, and else the last of the options.
func nameOfApplication(parameters []Parameter) (name string) {
	for _, p := range slices.Backward(parameters) {
		if p.Name == applicationName {
			return p.Value
		}
		if p.Name == "options" {
			for _, match := range nameOption.FindAllStringSubmatch(p.Value, -1) {
				name = escaped.ReplaceAllString(match[1], "$1")
			}
		}
	}
	return name
}

// shortened returns the whole characters of name that the server can store in so many bytes.
func shortened(name string, room int) string {
	for at := 0; at < len(name); {
		c, size := utf8.DecodeRuneInString(name[at:])
		if ' ' <= c && c <= '~' {
			room--
		} else {
			room -= escapedByte * size
		}
		if room < 0 {
			return name[:at]
		}
		at += size
	}
	return name
}

// encodeStartup returns a startup packet with the protocol version of another.
func encodeStartup(other []byte, parameters []Parameter) []byte {
	packet := slices.Clone(other[:8])
	for _, p := range parameters {
		packet = append(packet, p.Name+"\x00"+p.Value+"\x00"...)
	}
	packet = append(packet, 0)
	binary.BigEndian.PutUint32(packet, uint32(len(packet))) //nolint:gosec // Little more than maxStartupPacket.
	return packet
}
