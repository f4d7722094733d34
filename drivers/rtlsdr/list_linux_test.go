package rtlsdr

import (
	"os"
	"path/filepath"
	"testing"
)

func TestListKnowsOtherMakersSticks(t *testing.T) {
	dir := t.TempDir()
	// A NOXON DAB stick, a Realtek card reader, a Sveon STV20, and half of two ids.
	for port, id := range map[string][2]string{"1-1": {"0ccd", "00b3"}, "1-2": {"0bda", "0129"}, "1-3": {"1b80", "d39d"}, "1-4": {"0bda", "00b3"}, "1-5": {}} {
		if err := os.Mkdir(filepath.Join(dir, port), 0o700); err != nil {
			t.Fatal(err)
		}
		for name, value := range map[string]string{"idVendor": id[0], "idProduct": id[1], "busnum": "1", "devnum": "2"} {
			if err := os.WriteFile(filepath.Join(dir, port, name), []byte(value+"\n"), 0o600); err != nil {
				t.Fatal(err)
			}
		}
	}
	if list, err := listIn(dir); err != nil || len(list) != 2 || list[0].Port != "1-1" || list[1].Port != "1-3" {
		t.Errorf("%+v, %v", list, err)
	}
}
