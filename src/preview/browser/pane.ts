// One scrolling view of a PDF. The viewer has two, so that it can draw a new version behind the one on show.
import type { PDFDocumentProxy } from "pdfjs-dist";
import { AnnotationEditorType, AnnotationMode } from "pdfjs-dist/legacy/build/pdf.mjs";
import { EventBus, PDFLinkService, PDFViewer, RenderingStates } from "pdfjs-dist/legacy/web/pdf_viewer.mjs";

export interface Position {
  readonly page: number;
  /** A factor, or a name such as `page-width`. */
  readonly zoom: string;
  /** Pixels from the page's top, and from the left edge. */
  readonly top: number;
  readonly left: number;
}

export class Pane {
  readonly element = document.createElement("div");
  readonly events = new EventBus();
  readonly viewer: PDFViewer;
  readonly #links = new PDFLinkService({ eventBus: this.events });

  constructor(parent: Element) {
    this.element.className = "pane";
    this.element.tabIndex = 0;
    this.element.appendChild(document.createElement("div")).className = "pdfViewer";
    parent.append(this.element);
    this.viewer = new PDFViewer({
      container: this.element,
      eventBus: this.events,
      linkService: this.#links,
      annotationMode: AnnotationMode.ENABLE,
      annotationEditorMode: AnnotationEditorType.DISABLE,
    });
    this.#links.setViewer(this.viewer);
  }

  get position(): Position {
    const { currentPageNumber: page, currentScaleValue: zoom } = this.viewer;
    const { scrollTop, scrollLeft: left } = this.element;
    return { page, zoom, top: Math.round(scrollTop - this.#topOf(page)), left: Math.round(left) };
  }

  set position({ page, zoom, top, left }: Position) {
    if (this.viewer.currentScaleValue !== zoom) this.viewer.currentScaleValue = zoom;
    const kept = Math.min(page, this.viewer.pagesCount);
    this.viewer.currentPageNumber = kept;
    this.element.scrollTo(left, this.#topOf(kept) + top);
    this.viewer.update();
  }

  /** Resolves when the pages in view are drawn. */
  async load(pdf: PDFDocumentProxy, position: Position): Promise<void> {
    const laidOut = this.#next("pagesinit");
    this.viewer.setDocument(pdf);
    this.#links.setDocument(pdf);
    await Promise.race([laidOut, this.viewer.pagesPromise]);
    this.position = position;
    // A hidden tab draws nothing until it is shown.
    while (!document.hidden && this.#hasBlankPageInView()) await this.#next("pagerendered");
  }

  async clear(): Promise<void> {
    const pdf = this.viewer.pdfDocument;
    this.viewer.setDocument(null as never);
    this.#links.setDocument(null);
    await pdf?.destroy();
  }

  #next(event: string): Promise<unknown> {
    return new Promise((resolve) => this.events.on(event, resolve, { once: true }));
  }

  #topOf(page: number): number {
    return this.viewer.getPageView(page - 1)?.div.offsetTop ?? 0;
  }

  #hasBlankPageInView(): boolean {
    const { views } = this.viewer._getVisiblePages() as { views: { view: { renderingState: number } }[] };
    return views.some(({ view }) => view.renderingState !== RenderingStates.FINISHED);
  }
}
