; A greeting on the default board's console, in assembly. It is short enough to step through.
;
;     hilp run greeting.asm

CONSOLE EQU     0

        LXI     H,TEXT
NEXT:   MOV     A,M
        ORA     A               ; a zero ends the text
        JZ      DONE
        OUT     CONSOLE
        INX     H
        JMP     NEXT
DONE:   HLT

TEXT:   DB      'Hello from the 8080',10,0
        END
