package dvb

import (
	"io/fs"
	"os"
	"sync"
)

// Kernel is the [Host] of this machine. Its zero value is ready for use. On
// systems other than Linux it has no adapters.
type Kernel struct {
	// Dir holds the adapters' device nodes; empty means /dev/dvb.
	Dir string
	// BufferSize is how many bytes the kernel keeps for a slow reader. Zero
	// means 4 MB, which is 0.8 s of a full DVB-T2 multiplex.
	BufferSize int

	known *knownFrontends
}

// NewKernel returns a Kernel that asks each frontend about itself only once.
// Use it to list adapters repeatedly: where frontends share their hardware, the
// kernel makes a question to one wait 5 s, and then fail, while another is open.
func NewKernel() Kernel { return Kernel{known: &knownFrontends{byPath: map[string]knownFrontend{}}} }

// knownFrontends remembers frontends for as long as their device nodes last.
type knownFrontends struct {
	mu     sync.Mutex
	byPath map[string]knownFrontend
}

type knownFrontend struct {
	node fs.FileInfo
	info frontendInfo
}

// describe gives what query says of the frontend at path, or said before.
func (k *knownFrontends) describe(path string, query func(string) (frontendInfo, error)) (frontendInfo, error) {
	node, err := os.Stat(path)
	if k == nil || err != nil {
		return query(path)
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	if known, ok := k.byPath[path]; ok && os.SameFile(known.node, node) {
		return known.info, nil
	}
	info, err := query(path)
	if err == nil {
		k.byPath[path] = knownFrontend{node, info}
	}
	return info, err
}

// Adapters implements [Host]. It also lists adapters that are in use.
func (k Kernel) Adapters() ([]Adapter, error) { return k.adapters() }

// Open implements [Host].
func (k Kernel) Open(index int) (Tuner, error) { return k.open(index) }
