package builder

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"time"

	"github.com/klauspost/compress/zip"
)

// manifest is the first member of an update file; docs/updates.md has the format.
type manifest struct {
	Format     int       `json:"format"`
	Built      time.Time `json:"built"`
	BootID     string    `json:"boot_id"`
	RootSHA256 string    `json:"root_sha256"`
	BootSHA256 string    `json:"boot_sha256,omitempty"`
}

// writeUpdate writes the update file. It holds no settings and no password,
// so one file serves every box.
func (b *build) writeUpdate(name string, root []byte) error {
	m := manifest{Format: 1, Built: b.time, BootID: b.bootID, RootSHA256: fmt.Sprintf("%x", sha256.Sum256(root))}
	var boot []byte
	if b.bootID != b.InstalledBootID {
		var err error
		if boot, err = b.bootPartition(nil); err != nil {
			return err
		}
		m.BootSHA256 = fmt.Sprintf("%x", sha256.Sum256(boot))
	}
	text, err := json.MarshalIndent(m, "", "  ")
	if err != nil {
		return err
	}
	var signature []byte
	if b.Key != nil {
		signature = b.Key.Sign(text)
	}
	return replaceFile(name, 0o644, func(f *os.File) error {
		z := zip.NewWriter(f)
		for _, member := range []struct {
			name   string
			method uint16
			data   []byte
		}{
			{"manifest.json", zip.Store, text},
			{"manifest.json.minisig", zip.Store, signature},
			{"root.squashfs", zip.Store, root},
			{"boot.fat", zip.Deflate, boot},
		} {
			if member.data == nil {
				continue
			}
			w, err := z.CreateHeader(&zip.FileHeader{Name: member.name, Method: member.method, Modified: b.time})
			if err != nil {
				return err
			}
			if _, err := w.Write(member.data); err != nil {
				return err
			}
		}
		return z.Close()
	})
}
