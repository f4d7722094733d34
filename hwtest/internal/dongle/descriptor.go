package dongle

import (
	"cmp"
	"encoding/binary"

	"github.com/aerialbox/aerial/drivers/rtlsdr/rtlsdrtest"
)

// Standard requests and descriptor types, USB 2.0 tables 9-4 and 9-5.
const (
	getStatus        = 0
	getDescriptor    = 6
	setConfiguration = 9

	deviceDescriptor        = 1
	configurationDescriptor = 2
	stringDescriptor        = 3
)

// descriptor returns nil for one that the dongle does not have.
func (d *Dongle) descriptor(kind, index byte) []byte {
	switch kind {
	case deviceDescriptor: // USB 2.0, three strings, one configuration
		id := cmp.Or(d.options.ID, ID{0x0BDA, 0x2838})
		b := binary.LittleEndian.AppendUint16([]byte{18, 1, 0x00, 0x02, 0, 0, 0, 64}, id.Vendor)
		return append(binary.LittleEndian.AppendUint16(b, id.Product), 0x00, 0x01, 1, 2, 3, 1)
	case configurationDescriptor: // one vendor interface with bulk endpoint 0x81
		return []byte{
			9, 2, 25, 0, 1, 1, 0, 0x80, 250,
			9, 4, 0, 0, 1, 0xFF, 0xFF, 0xFF, 0,
			7, 5, 0x81, 2, 0x00, 0x02, 0,
		}
	case stringDescriptor:
		texts := []string{"\u0409", "Realtek", "RTL2838UHIDIR", d.options.Serial}
		if d.Model == rtlsdrtest.BlogV4 || d.Model == rtlsdrtest.BlogV4Lite {
			texts[1], texts[2] = "RTLSDRBlog", string(d.Model)
		}
		if int(index) >= len(texts) {
			return nil
		}
		b := []byte{0, stringDescriptor}
		for _, r := range texts[index] {
			b = binary.LittleEndian.AppendUint16(b, uint16(r))
		}
		b[0] = byte(len(b))
		return b
	}
	return nil
}
