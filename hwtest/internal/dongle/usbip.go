package dongle

import (
	"encoding/binary"
	"fmt"
	"io"
)

// Commands of the kernel's Documentation/usb/usbip_protocol.rst.
const (
	cmdSubmit = 1
	cmdUnlink = 2
	retSubmit = 3
	retUnlink = 4
)

// Results, which are Linux's error numbers whatever the host is.
const (
	statusStall    = -32  // EPIPE
	statusUnlinked = -104 // ECONNRESET
)

const maxTransfer = 1 << 20

// header begins every USB/IP message.
type header struct {
	Command, Sequence, Device, In, Endpoint uint32
	// Word is the flags of a submission, the sequence number to unlink, or the
	// status of a reply.
	Word   int32
	Length uint32
	_      [3]uint32 // for isochronous and interrupt transfers
	Setup  [8]byte
}

// readRequest reads a command and any data that goes out with it.
func readRequest(r io.Reader) (header, []byte, error) {
	var h header
	if err := binary.Read(r, binary.BigEndian, &h); err != nil {
		return h, nil, err
	}
	if h.Command != cmdSubmit || h.In == 1 {
		return h, nil, nil
	}
	if h.Length > maxTransfer {
		return h, nil, fmt.Errorf("a transfer of %d bytes", h.Length)
	}
	data := make([]byte, h.Length)
	_, err := io.ReadFull(r, data)
	return h, data, err
}

// reply answers a request. The data is sent only if the request asked for it.
func reply(w io.Writer, to header, status int32, data []byte) error {
	h := header{Command: retSubmit, Sequence: to.Sequence, Word: status, Length: uint32(len(data))}
	if to.Command == cmdUnlink {
		h.Command = retUnlink
	}
	message, err := binary.Append(nil, binary.BigEndian, h)
	if err != nil {
		return err
	}
	if to.In == 1 {
		message = append(message, data...)
	}
	_, err = w.Write(message)
	return err
}
