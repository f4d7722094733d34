package relay

import (
	"bytes"
	"errors"
	"io"
	"testing"
)

func TestASlowListenerLosesOnlyItsOwnData(t *testing.T) {
	var c Channel
	c.Publish("audio/aac", []byte("before"))
	quick, leave := c.Listen(true)
	defer leave()
	slow, leave := c.Listen(false)
	defer leave()
	if chunk, _ := quick.Next(t.Context()); string(chunk.Data) != "before" {
		t.Errorf("the backlog is %q", chunk.Data)
	}
	const pieces = 2 * queueBytes / backlogBytes
	for i := range pieces {
		piece := bytes.Repeat([]byte{byte(i)}, backlogBytes)
		c.Publish("audio/aac", piece)
		if chunk, err := quick.Next(t.Context()); err != nil || chunk.Gap || !bytes.Equal(chunk.Data, piece) {
			t.Fatalf("piece %d: %v", i, err)
		}
	}
	c.Close()
	kept := 0
	for _, err := slow.Next(t.Context()); !errors.Is(err, io.EOF); _, err = slow.Next(t.Context()) {
		kept++
	}
	if kept != pieces/2 || c.size != backlogBytes {
		t.Errorf("%d pieces wait for the slow listener, and the backlog has %d bytes", kept, c.size)
	}
}
