package settings

import (
	"strings"
	"testing"
)

func TestLanguageAndRegion(t *testing.T) {
	for line, refusal := range map[string]string{
		`language = "fin"`: "", `language = "GER, en"`: "", `language = "pt-BR"`: "", `language = "Swedish"`: "ISO 639", `language = "x"`: "ISO 639",
		`region = "AUS/2"`: "", `region = "pt 1"`: "", `region = "2"`: "", `region = "AUS/64"`: "0 to 63", `region = "Sydney"`: "AUS/2", `region = "/"`: "AUS/2",
	} {
		_, err := Parse([]byte("[dvb]\n" + line))
		if (err == nil) != (refusal == "") || err != nil && !strings.Contains(err.Error(), refusal) {
			t.Errorf("%s: %v", line, err)
		}
	}
}
