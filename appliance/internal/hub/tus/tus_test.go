package tus

import (
	"net/http"
	"strings"
	"testing"
)

// FuzzCreation checks that nothing but a known format can reach a file's name.
// The hub's own tests cover the protocol.
func FuzzCreation(f *testing.F) {
	f.Add("job MQ==,filename Li4vLi4veC5hYWM=", "10")
	f.Add("job MQ==,filetype YXVkaW8vYWFj,sha256 eA==", "-1")
	f.Fuzz(func(t *testing.T, metadata, length string) {
		_, u, err := readCreation(http.Header{"Upload-Metadata": {metadata}, "Upload-Length": {length}})
		if err == nil && (strings.ContainsAny(string(u.Format), `./\`) || u.Format.MediaType() == "" || u.Bytes < 1 || u.Bytes > MaxSize) {
			t.Errorf("accepted %+v", u)
		}
	})
}
