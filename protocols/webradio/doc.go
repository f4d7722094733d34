// Package webradio implements both ends of the protocol in "A Web-Controlled
// Radio Broadcast Receiving and Monitoring System" (N. Padgen, Internet-Draft,
// December 1999), by which remote receivers fetch recording jobs from a
// central server and report on them.
//
// A [Client] makes the five requests and a [Handler] answers them. Neither
// authenticates: section 5 leaves that to HTTP, so give the Client an
// http.Client that does, and wrap the Handler.
//
// Lines are sent ending in CR; CR, LF and CRLF are all read. A backslash
// quotes the next character in every field. Text is UTF-8, and bytes that are
// not are read as ISO 8859-1, which is what HTTP meant by text in 1999.
package webradio

// Limits on what is read from a peer.
const (
	// MaxRequest is the largest request body that a Handler reads, in bytes.
	MaxRequest = 1 << 20
	// MaxResponse is the largest response that a Client reads, in bytes.
	MaxResponse = 8 << 20
)

const (
	version     = "1.0"    // section 4.2
	errorPrefix = "ERROR:" // section 4.3
	responseOK  = "OK"

	requestStations  = "send_stations" // section 4.3.1
	requestQueue     = "send_queue"    // section 4.3.2
	requestUpdate    = "queue_update"  // section 4.3.3
	requestReceivers = "receivers"     // section 4.3.4
	requestNextCheck = "next_check"    // section 4.3.5
)

// Error is an error-response (section 4.3). A Client returns one when the
// server sends it, and a Backend returns one to have its message sent.
type Error struct {
	Message string
}

// Error returns the message.
func (e *Error) Error() string { return e.Message }
