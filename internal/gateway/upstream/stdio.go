package upstream

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"

	"github.com/modelcontextprotocol/go-sdk/jsonrpc"

	"github.com/behalf/behalf/internal/wire"
)

// onlyMessages drops the lines that a program prints beside its messages. The MCP
// client would give up the session at the first, and lose every call under way.
func onlyMessages(stdout io.ReadCloser) io.ReadCloser {
	reader, writer := io.Pipe()
	go func() {
		defer stdout.Close()
		for lines := bufio.NewReaderSize(stdout, 64<<10); ; {
			line, err := readLine(lines)
			if line = bytes.TrimSpace(bytes.TrimPrefix(line, []byte("\uFEFF"))); isMessage(line) {
				_, writeErr := writer.Write(append(line, '\n'))
				err = errors.Join(err, writeErr)
			}
			if err != nil {
				writer.Close()
				return
			}
		}
	}()
	return reader
}

func isMessage(line []byte) bool {
	var message struct {
		Version string `json:"jsonrpc"`
	}
	return json.Unmarshal(line, &message) == nil && message.Version == "2.0"
}

// answerID finds the id at either end of an answer, where encoders put it.
var answerID = regexp.MustCompile(`^\{\s*(?:"jsonrpc":\s*"2.0",\s*)?"id":\s*(\d+)|"id":\s*(\d+)(?:,\s*"jsonrpc":\s*"2.0")?\s*\}\s*$`)

// readLine puts an error in place of an answer that is too large to keep.
func readLine(lines *bufio.Reader) (line []byte, err error) {
	const end = 100
	tooLarge := false
	for err = bufio.ErrBufferFull; errors.Is(err, bufio.ErrBufferFull); {
		var more []byte
		more, err = lines.ReadSlice('\n')
		if line = append(line, more...); len(line) > maxMessage {
			tooLarge, line = true, append(line[:end], line[len(line)-end:]...)
		}
	}
	if !tooLarge {
		return line, err
	}
	id := answerID.FindSubmatch(append(line[:end], line[len(line)-end:]...))
	if id == nil {
		return nil, err
	}
	return fmt.Appendf(nil, `{"jsonrpc":"2.0","id":%s%s,"error":{"code":%d,"message":%q}}`,
		id[1], id[2], jsonrpc.CodeInternalError, wire.ResultLimit.Check(maxMessage)), err
}
