// Package handover is how the xaxa processes of one state directory talk to each other. The one that
// owns the directory listens on a socket in it, and only its own user may call.
//
// A new process takes over:
//
//	new                        old
//	Takeover  ───────────────>
//	          <─────────────── its listening sockets, on which it goes on accepting
//	Release   ───────────────>
//	          <─────────────── once it has saved, and let go of the state
//	Started   ───────────────>
//	          <─────────────── it stops accepting; had the call ended earlier, it would have carried on
//
// The old process then calls whichever owns the directory with Follow. From there on that one asks, with
// Sync and Cancel, and the old one answers.
//
// Different releases talk to each other, so a kind or a field may be added and never changed.
package handover

// A Kind says what a Message asks for. An answer has none.
type Kind string

// The kinds of request.
const (
	Takeover Kind = "takeover"
	Release  Kind = "release"
	Started  Kind = "started"

	Follow Kind = "follow"
	// Sync brings a Batch of the owner's resets. The answer has a Batch of what the old process has learned.
	Sync Kind = "sync"
	// Received says that the owner has taken that Batch.
	Received Kind = "received"
	// Cancel brings a client's CancelRequest. The answer says whether its key is Known.
	Cancel Kind = "cancel"

	// Status is answered with the owner's Launch.
	Status Kind = "status"
	// Save has the owner write what it has not saved yet.
	Save Kind = "save"
	// Reload has the owner read its certificate again.
	Reload Kind = "reload"
)

// A Message is a request or an answer.
type Message struct {
	Kind  Kind   `json:"kind,omitempty"`
	PID   int    `json:"pid"` // the sender's; Send sets it
	Error string `json:"error,omitempty"`

	Sockets       []Socket `json:"sockets,omitempty"`
	Batch         []byte   `json:"batch,omitempty"`
	CancelRequest []byte   `json:"cancel_request,omitempty"`
	Known         bool     `json:"known,omitempty"`
	Launch        Launch   `json:"launch,omitzero"`
}

// A Socket is a listener that travels with a Message. The receiver must close it.
type Socket struct {
	// Flag and Value are what it was opened for. They are empty for the socket of this package.
	Flag     string   `json:"flag"`
	Value    string   `json:"value"`
	Listener Listener `json:"-"`
}

// Launch is how a process was started.
type Launch struct {
	Args []string `json:"args"`
	Dir  string   `json:"dir"`
	// Fingerprint differs if the program or any setting does.
	Fingerprint string `json:"fingerprint"`
}
