package dvb

// Kernel is the [Host] of this machine. Its zero value is ready for use. On
// systems other than Linux it has no adapters.
type Kernel struct {
	// Dir holds the adapters' device nodes; empty means /dev/dvb.
	Dir string
	// BufferSize is how many bytes the kernel keeps for a slow reader. Zero
	// means 4 MB, which is 0.8 s of a full DVB-T2 multiplex.
	BufferSize int
}

// Adapters implements [Host]. It also lists adapters that are in use.
func (k Kernel) Adapters() ([]Adapter, error) { return k.adapters() }

// Open implements [Host].
func (k Kernel) Open(index int) (Tuner, error) { return k.open(index) }
