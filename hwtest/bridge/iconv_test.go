//go:build hwtest

package bridge

import (
	"bytes"
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/dvbsi"
)

func TestCharacterTablesAgreeWithIconv(t *testing.T) {
	t.Parallel()
	var single, accented, double [][]byte
	for c := 0xA0; c <= 0xFF; c++ {
		single = append(single, []byte{byte(c)})
		for second := 0xA1; c >= 0xB0 && c < 0xFF && second < 0xFF; second++ {
			double = append(double, []byte{byte(c), byte(second)})
		}
		for letter := byte('A'); c > 0xC0 && c <= 0xCF && letter <= 'z'; letter++ {
			accented = append(accented, []byte{byte(c), letter})
		}
	}
	compare := func(table, selector string, characters [][]byte, least int) {
		// With -c, iconv leaves out what the table lacks, and then fails.
		cmd := exec.Command(rig.Need(t, "iconv", "libc-bin"), "-c", "-f", table, "-t", "UTF-8")
		cmd.Stdin = bytes.NewReader(append(bytes.Join(characters, []byte("\n\n\n")), "\n\n\n"...))
		out, _ := cmd.Output()
		compared := 0
		for i, line := range strings.Split(strings.NewReplacer("\n\n\n", "\n", "\n\n", "\n").Replace(string(out)), "\n") {
			if len(line) < 2 {
				continue
			}
			compared++
			if got := dvbsi.Text(selector + string(characters[i])).String(); got != line {
				t.Errorf("%s %x: %+q, but iconv has %+q", table, characters[i], got, line)
			}
		}
		if compared < least {
			t.Errorf("%s: only %d characters compared", table, compared)
		}
	}
	compare("ISO_6937", "", append(single[:0x21:0x21], single[0x30:]...), 70)
	compare("ISO_6937", "", accented, 150)
	for _, part := range []int{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 13, 14, 15} {
		compare(fmt.Sprint("ISO-8859-", part), string([]byte{0x10, 0, byte(part)}), single, 45)
	}
	compare("EUC-KR", "\x12", double, 7000)
	compare("GB2312", "\x13", double, 6700)
}
