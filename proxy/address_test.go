package proxy

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestTheClientsAddressIsNeverCutOff(t *testing.T) {
	const address = "192.0.2.7:51234"
	version := []byte{0, 0, 0, 0, 0, 3, 0, 2}
	for want, given := range map[string][]Parameter{
		address:               nil,
		"psql - " + address:   {{"options", "-c application_name=other"}, {applicationName, "psql"}},
		"my app - " + address: {{"options", `-c application_name=first --application-name=my\ app -c a.b=c`}},
		strings.Repeat("x", 45) + " - " + address: {{applicationName, strings.Repeat("x", 70)}},
		"ééééé - " + address:                      {{applicationName, strings.Repeat("é", 20)}},
	} {
		packet := withClientAddress(encodeStartup(version, append(given, Parameter{"user", "u"})), address)
		parameters, _ := startupParameters(packet)
		assert.Equal(t, want, nameOfApplication(parameters))
		assert.Contains(t, parameters, Parameter{"user", "u"})
		assert.Equal(t, version[4:], packet[4:8])
	}
	malformed := []byte("\x00\x00\x00\x0e\x00\x03\x00\x00user\x00u")
	assert.Equal(t, malformed, withClientAddress(malformed, address))
}
